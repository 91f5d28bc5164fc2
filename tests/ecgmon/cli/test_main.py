import socket
import subprocess
import sys

import pytest

from ecgmon.cli import main


def test_help_imports_nothing_heavy():
    code = "import sys, ecgmon.cli as c; c.main(['--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "replay" in words
    assert not {"numpy", "numba", "pydantic", "rich"} & set(words)


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("ecgmon 0.")


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["nope"], "No such command"),
        (["run"], "no source"),
        (["run", "sim:vf", "--port", "x"], "--port"),
        (["run", "sim:vf", "sim:vf"], "two sources"),
        (["run", "--config", "none.toml"], "none.toml"),
        (["replay", "no\nsuch"], "no such"),
        (["replay", "x", "--speed", "-1"], "--speed"),
        (["history", "--data-dir", "none"], "no journal"),
        (["history", "--since", "yesterday"], "--since"),
        (["central", "--mqtt", "nope"], "mqtt://"),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, args, cause):
    assert main(args) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_port_in_use_is_one_line(capsys, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["run", "sim:vf", "--port", port, "--data-dir", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"port {port}: address already in use" in line
