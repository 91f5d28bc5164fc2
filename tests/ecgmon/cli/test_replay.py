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


@pytest.mark.parametrize("stop", ["close the pipe", "interrupt"])
def test_stopping_early_is_quiet(vf, stop):
    options = "--fs=250", "--leads=1,2", "--json", "--speed=2"
    command = [sys.executable, "-m", "ecgmon", "replay", vf, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT) if stop == "interrupt" else process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == (130 if stop == "interrupt" else 1)
