"""cudb/cu01 goes into VF. Whichever way it comes in, it must alarm as the record itself does."""

import asyncio
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from ecgmon.cli import main
from monitor import Analyzer
from simulators.polar_strap import PolarStrap, backends
from sources import ble
from sources.formats import open_recording

FS = 250


@pytest.fixture(scope="module")
def mv(data):
    """The minute around the onset."""
    return next(open_recording(data / "cudb/cu01").chunks())[180 * FS : 240 * FS]


def first_red(events):
    alarm = next(event for event in events if event.get("priority") == "high")
    return alarm["kind"], alarm["t"]


@pytest.fixture(scope="module")
def expected(mv):
    kind, t = first_red(event.to_dict() for event in Analyzer(FS, 1).push(mv))
    assert kind in ("vf", "vt")
    return kind, pytest.approx(t, abs=1)


@pytest.mark.parametrize("name", ["a.mat", "a.ecg", "a.csv.gz", "sketch.txt", "payloads.txt"])
def test_file(tmp_path, mv, expected, ishne, capsys, name):
    path, counts = tmp_path / name, (mv * 400).round()
    if name == "a.mat":
        savemat(path, {"ecg": mv, "fs": FS})
    elif name == "a.ecg":
        ishne(path, counts, FS, codes=[6], nanovolts=[2500])
    elif name == "a.csv.gz":
        with gzip.open(path, "wt") as file:
            np.savetxt(file, np.c_[np.arange(len(mv)) / FS, mv], "%.4f", ",")
    elif name == "sketch.txt":
        path.write_text("".join(f"ms:{4 * n},ecg:{c:.0f}\n" for n, c in enumerate(counts[:, 0])))
    else:
        batches = mv.reshape(-1, 50).tolist()
        path.write_text("\n".join(json.dumps({"fs": FS, "ecg": batch}) for batch in batches))
    assert main(["replay", str(path), "--json"]) == 0
    assert first_red(map(json.loads, capsys.readouterr().out.splitlines())) == expected


def test_strap(mv, expected, reading, monkeypatch):
    async def run():
        strap = PolarStrap()
        radio = ble.Radio(*backends([strap]))
        monkeypatch.setattr(ble, "Radio", lambda: radio)
        async with reading("ble:", strap.run([mv], FS, speed=0)) as reader:
            await reader.until(lambda: len(reader.samples()) > 58 * 130)
            return reader.samples()

    monkeypatch.setattr(ble, "_SCAN_S", 0.01)
    events = Analyzer(130, 1).push(asyncio.run(run()))
    assert first_red(event.to_dict() for event in events) == expected


def test_pipe_into_a_daemon_that_still_stops_when_told(tmp_path, mv, expected, until):
    events = tmp_path / "events.jsonl"
    (tmp_path / "ward.toml").write_text(
        'data_dir = "data"\nsources = ["pipe:?fs=250"]\n[jsonl]\npath = "events.jsonl"\n'
    )
    command = [sys.executable, "-m", "ecgmon", "run", "--config", "ward.toml", "--port", "0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=tmp_path) as daemon:
        try:
            np.savetxt(daemon.stdin, mv, "%.4f")
            daemon.stdin.flush()
            until(lambda: events.exists() and '"high"' in events.read_text())
            daemon.terminate()
            assert daemon.wait(60) == 0
        finally:
            daemon.kill()
    assert first_red(map(json.loads, events.read_text().splitlines())) == expected
