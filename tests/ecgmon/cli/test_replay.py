import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from ecgmon.cli import main
from monitor import Analyzer
from simulators import simulate


@pytest.fixture(scope="module")
def vf(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "vf.npy"
    np.save(path, simulate("vf", duration_s=40, onset_s=20).samples)
    return path


def test_alarms_are_printed_for_people(vf, capsys):
    assert main(["replay", str(vf), "--fs", "250"]) == 0
    out, err = capsys.readouterr()
    assert any(line.split()[1:4] == ["***", "vf", "raised"] for line in out.splitlines())
    assert "beats in 0:00:40.0" in err


@pytest.mark.parametrize(("options", "columns"), [([], [0, 1]), (["--leads", "2"], [1])])
def test_json_is_the_analyzers_events_with_bed_seq_and_time(vf, capsys, options, columns):
    assert main(["replay", str(vf), "--fs", "250", "--json", *options]) == 0
    printed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    analyzer = Analyzer(250, len(columns))
    events = analyzer.push(np.load(vf)[:, columns]) + analyzer.finish()
    blank = {"id": None, "time": None}
    assert [line | blank for line in printed] == [
        event.to_dict() | {"bed": "vf", "seq": seq} | blank for seq, event in enumerate(events, 1)
    ]


def replaying(vf, *options):
    command = [sys.executable, "-m", "ecgmon", "replay", vf, "--fs=250", "--leads=1,2", *options]
    # A background job ignores SIGINT and so would its children; a handler is not inherited.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    finally:
        signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_broken_pipe_is_quiet(vf, options):
    with replaying(vf, *options) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)


def test_ctrl_c_is_quiet(vf):
    with replaying(vf, "--json", "--speed=1") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)
