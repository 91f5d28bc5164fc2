import errno
import json
import sys
from datetime import time
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgmon.cli import main
from ecgmon.holter import terminal
from ecgmon.holter.feature_table import FeatureTable
from ecgmon.holter.replay_outputs import SpanReader
from monitor.pipeline.message import Message
from simulators import simulate
from sources.formats import Recording, open_recording

ALL = ["--report", "out.html", "--annotations", "rec.ecgmon", "--features", "out.csv"]


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    """A WFDB record `rec` with reference annotations, in the working folder."""
    monkeypatch.chdir(tmp_path)
    samples = simulate("vf", duration_s=70, onset_s=55).samples
    names = {"units": ["mV"] * 2, "sig_name": ["II", "<i>ECG"], "fmt": ["16"] * 2}
    wfdb.wrsamp("rec", 250, p_signal=samples, base_time=time(8, 30), **names)
    wfdb.wrann("rec", "ref", np.array([1]), ["N"])
    return samples


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_replay_writes_all_three_and_ends_with_the_summary(capsys):
    before = set(contents())
    assert main(["replay", "rec", *ALL]) == 0
    assert {path.name for path in Path().iterdir()} - before == set(ALL[1::2])
    assert "1 V-FIB" in capsys.readouterr().err
    page = Path("out.html").read_text("utf-8")
    assert "<b>V-FIB</b> at 08:30:5" in page
    assert "&lt;i&gt;ECG" in page
    assert {"N", "+", "[", "]"} <= set(wfdb.rdann("rec", "ecgmon").symbol)
    assert main(["replay", "rec", "--annotations", "rec.ecgmon"]) == 0  # Its own file.


def test_features_are_the_events_and_the_name_is_no_formula(samples, capsys):
    np.save("=1+1.npy", samples)
    assert main(["replay", "=1+1.npy", "--fs=250", "--json", "--features", "out.csv"]) == 0
    out, err = capsys.readouterr()
    events = [e for e in map(json.loads, out.splitlines()) if e["type"] == "features"]
    table = pd.read_csv("out.csv")
    assert (err, table["t"].tolist()) == ("", [event["t"] for event in events])
    last = table.iloc[-1]
    assert last["rr.sampen.total"] == events[-1]["rr"]["sampen"]["total"]
    assert last["rr.renyi.0"] == events[-1]["rr"]["renyi"][0]
    assert (last["bed"], table.select_dtypes(exclude="number").shape[1]) == ("'=1+1", 1)


def test_table_takes_fields_that_it_has_never_heard_of():
    with Path("spool").open("w+b") as spool:
        table = FeatureTable(spool)
        for t, new in enumerate([None, {"a": [1], "b": []}, {"a": [2, 3]}]):
            table.add({"type": "features", "t": t, "new": new, "last": 0.5})
        table.write(Path("out.csv"))
    assert Path("out.csv").read_text().split() == [
        "t,bed,new.a.0,new.a.1,new.b,last",
        *("0,,,,,0.5", "1,,1,,,0.5", "2,,2,3,,0.5"),
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rec --annotations rec.ref", "not written by ecgmon"),
        ("rec --annotations rec.atr", "belongs to the recording"),
        ("rec --annotations rec.hea", "an annotator's"),
        ("rec --annotations rec", "an annotator's"),
        ("rec --report link.html", "belongs to the recording"),
        ("rec --report nowhere/out.html", "cannot write"),
        (f"rec --features {'x' * 300}.csv", "cannot write"),
        ("rec --features rec.dat", "such as features.csv"),
        ("ecg.csv --fs 250 --features ./ecg.csv", "belongs to the recording"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_output_is_refused_before_the_run(line, words, samples, capsys):
    np.savetxt("ecg.csv", samples, "%.3f", ",")
    Path("link.html").symlink_to("rec.dat")
    before = contents()
    assert main(["replay", *line.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, contents()) == ("", before)
    assert words in err


@pytest.mark.parametrize(
    ("method", "error", "status"),
    [("write", KeyboardInterrupt(), 130), ("add", OSError(errno.ENOSPC, "No space"), 2)],
)
def test_failure_leaves_the_earlier_file_and_no_part_of_a_new(method, error, status, monkeypatch):
    def fail(self, given):
        if method == "write":
            given.write_text("half")
        raise error

    Path("out.csv").write_text("earlier")
    before = contents()
    monkeypatch.setattr(FeatureTable, method, fail)
    assert main(["replay", "rec", "--features", "out.csv"]) == status
    assert (contents(), len(list(Path().iterdir()))) == (before, len(before))


def test_spans_may_overlap_skip_and_pass_the_end():
    rows = np.arange(1000.0)[:, None]
    chunks = np.array_split(rows, 27)
    reader = SpanReader(Recording(name="", fs=10, lead_names=("a",), chunks=lambda: iter(chunks)))
    for start, end in [(0, 9), (0, 2), (5, 20), (60, 61), (95, 120)]:
        assert (reader.read(start, end).samples == rows[10 * start : 10 * end]).all()
    assert reader.read(100, 110) is None


@pytest.mark.parametrize("start", [time(22, 5, 9), None])
def test_edf_tells_its_length_and_start(samples, start):
    edfio.Edf([edfio.EdfSignal(samples[:, 0], 250, label="ECG")], starttime=start).write("a.edf")
    recording = open_recording("a.edf")
    assert (recording.n_samples, recording.start_time) == (len(samples), start)


@pytest.mark.parametrize("watched", [True, False])
def test_progress_is_for_a_terminal_and_keeps_off_standard_output(watched, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
    monkeypatch.setattr(terminal, "QUIET_START_S", 0)
    shown = terminal.TerminalWithProgress(as_json=False, duration_s=86_400)
    shown.offer(Message({"type": "vitals", "t": 21_600}))
    shown.offer(Message({"type": "status"}))
    out, err = capsys.readouterr()
    assert out == ""
    assert "6 h 00 min of 24 h 00 min (25 %)" in err if watched else err == ""
