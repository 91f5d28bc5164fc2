import sqlite3
import tracemalloc
from contextlib import closing
from datetime import datetime
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pyedflib
import pytest
import wfdb

from ecgmon.cli import main
from ecgmon.ecg_export.outputs import export_ecg
from ecgmon.ecg_export.selection import choose_span
from monitor import Analyzer
from monitor.events import Alarm, Beat
from simulators import simulate
from sources.formats import open_recording

both = pytest.mark.parametrize("name", ["x.hea", "x.edf"])


@pytest.fixture(scope="module")
def ecg():
    return simulate("sinus", duration_s=60).samples.round(3)


@pytest.fixture
def history(tmp_path, capsys):
    def history(*args):
        code = main(["history", "--data-dir", str(tmp_path), *map(str, args)])
        return SimpleNamespace(code=code, err=capsys.readouterr().err)

    return history


@pytest.fixture
def export(history, tmp_path):
    """Exports bed a, and reads the file as a replay does."""

    def export(name, *args, bed="a"):
        result = history("--ecg", bed, "--out", tmp_path / name, *args)
        assert result.code == 0, result.err
        recording = open_recording(tmp_path / name)
        parts = [(e,) if p is None else (e, p) for e, p in recording.chunks_with_pulse()]
        return recording, np.concatenate([np.column_stack(part) for part in parts])

    return export


@both
def test_gaps_stay_gaps_and_replay_as_no_data(record, export, ecg, name):
    rows = np.concatenate([ecg[:5100], np.full((5000, 2), np.nan), ecg[5100:10_000]])
    rows[12_000:13_000, 0] = rows[14_000:14_003] = np.nan
    run = record().add(rows[:5100])
    run.t += 20
    run.add(rows[10_100:]).stop()
    recording, read = export(name)
    np.testing.assert_allclose(read, rows, atol=1e-4)
    events = Analyzer(recording.fs).push(read)
    assert {event.kind for event in events if isinstance(event, Alarm)} == {"no_data"}


@both
@pytest.mark.parametrize(("fs", "leads", "offset"), [(128.3, 1, 0), (500, 12, 8e6), (250, 2, -9e5)])
def test_rates_leads_and_raw_counts(record, export, ecg, name, fs, leads, offset):
    rows = np.rint(np.tile(ecg, 6)[:, :leads] * 1000) + offset
    rows[3000:6000] = offset + 4000  # It is railed.
    record().add(rows, fs, tuple(f"ECG{n}" for n in range(leads))).stop()
    recording, read = export(name)
    assert recording.fs == pytest.approx(fs, rel=1e-6)
    np.testing.assert_allclose(read[: len(rows)], rows, rtol=0, atol=0.05)
    assert not np.ptp(read[3000:6000], axis=0).any() and np.isnan(read[len(rows) :]).all()


@both
def test_outside_names_break_no_header_and_channels_keep_their_roles(record, export, ecg, name):
    bed, rows = (
        "é\\ #1",
        np.column_stack([ecg, ecg[:, 0], 80 + 20 * np.sin(np.arange(15_000) / 30)]),
    )
    record().add(rows, leads=("time\n# x", "心", "心"), pulses=("II",), bed=bed).stop()
    recording, read = export(name, bed=bed)
    assert (len(recording.lead_names), len(recording.pulse_names)) == (3, 1)
    np.testing.assert_allclose(read, rows, atol=2e-3)


def test_the_libraries_read_the_time_the_beats_and_the_gaps(record, export, ecg, tmp_path):
    beats = [Beat(t=t, label=label, rr_ms=None, p_ms=None) for t, label in ((11, "N"), (58, "V"))]
    rows = ecg.copy()
    rows[5000:5100] = np.nan
    record(0.25).add(rows, events=beats).stop()
    since = "--since", "2025-01-31T09:00:10.25+01:00"
    assert len(export("x.hea", *since)[1]) == pytest.approx(50 * 250, abs=25)
    assert len(export("x.edf", *since, "--until", "2025-01-31T08:00:40")[1]) == 30 * 250
    digital = wfdb.rdrecord(tmp_path / "x", physical=False)
    marks, edf = wfdb.rdann(str(tmp_path / "x"), "qrs"), edfio.read_edf(tmp_path / "x.edf")
    for began in (digital.base_datetime, edf.startdatetime):
        assert abs(began - datetime(2025, 1, 31, 8, 0, 10, 250_000)).total_seconds() < 0.1
    assert [total % 2**16 for total in digital.checksum] == digital.calc_checksum()
    assert marks.symbol == ["N", "V"] and np.diff(marks.sample) == 47 * 250
    note, _ = edf.annotations  # The second is of the quarter second that fills the last record.
    assert "missing" in note.text and note.onset == pytest.approx(10, abs=0.1)


def read_with_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as file:
        return file.readSignal(1), list(zip(*file.readAnnotations(), strict=True))


def read_with_mne(path):
    raw = mne.io.read_raw_edf(path, verbose="error")
    notes = [(note["onset"], note["duration"], note["description"]) for note in raw.annotations]
    return raw.get_data(units="mV")[1], notes


@pytest.mark.parametrize("read", [read_with_pyedflib, read_with_mne])
@pytest.mark.parametrize("fs", [250, 128.3])
def test_edf_keeps_its_times_across_gaps_and_marks_each(record, export, ecg, tmp_path, read, fs):
    rows = ecg.copy()
    rows[1010:1013] = rows[1020:1021] = rows[1030:1040] = rows[2500:4300] = np.nan
    rows[4300:6000, 0] = np.nan
    run = record(0.25).add(rows[:2500], fs)
    run.t += 1800 / fs
    run.add(rows[4300:], fs).stop()
    export("x.edf")
    samples, notes = read(tmp_path / "x.edf")
    known = np.isfinite(rows[:, 1])
    np.testing.assert_allclose(samples[: len(rows)][known], rows[known, 1], atol=1e-3)
    marked = [(round(at * fs), round(lasts * fs), text[:3]) for at, lasts, text in notes]
    assert marked[:5] == [
        *((1010, 3, "BAD"), (1020, 1, "BAD"), (1030, 10, "BAD")),
        *((2500, 1800, "BAD"), (4300, 1700, "Som")),
    ]


def test_edf_marks_every_lost_sample_of_a_link_that_loses_many(record, export, ecg, tmp_path):
    rows = ecg[:2500].copy()
    rows[500:1500:10] = rows[2000] = np.nan
    record().add(rows).stop()
    export("x.edf")
    marked = np.zeros(len(rows), bool)
    for at, lasts, _ in read_with_pyedflib(tmp_path / "x.edf")[1]:
        marked[round(250 * at) : round(250 * (at + lasts))] = True
    assert marked[np.isnan(rows[:, 0])].all() and not marked[1500:2000].any()


@both
@pytest.mark.parametrize(
    "damage",
    [
        "samples = substr(samples, 1, 500)",
        "levels = zeroblob(80)",
        "levels = x'00'",
        "channels = CAST(x'ff' AS TEXT)",
        "findings = '{'",
    ],
)
def test_a_damaged_chunk_is_a_gap_with_a_warning(record, export, ecg, caplog, name, damage):
    with closing(sqlite3.connect(record().add(ecg).stop().path)) as db, db:
        db.execute(f"UPDATE chunks SET {damage} WHERE id = 2")
    rows = ecg.copy()
    rows[2500:5000] = np.nan
    np.testing.assert_allclose(export(name)[1], rows, atol=1e-3)
    assert "10 s of the recording is damaged on disk, first at 2025-01-31T08:00:" in caplog.text


def test_two_patients_are_never_joined(record, export, history, ecg, tmp_path):
    record().add(ecg).add(-ecg, stay=2).stop()
    refused = history("--ecg", "a", "--since", "2025-01-31", "--out", tmp_path / "x.edf")
    assert refused.code == 2 and "2 patients" in refused.err and "stay 2, 2025" in refused.err
    np.testing.assert_allclose(export("x.hea")[1], -ecg, atol=1e-3)
    first = export("x.hea", "--until", "2025-01-31T08:00:59")[1]
    np.testing.assert_allclose(first, ecg[: len(first)], atol=1e-3)


def test_a_scale_that_would_flatten_the_ecg_is_refused(record, export, history, ecg, tmp_path):
    rows = ecg.copy()
    rows[9000, 1] = 30_000
    record().add(rows).stop()
    refused = history("--ecg", "a", "--out", tmp_path / "x.edf")
    assert refused.code == 2 and "as .hea" in refused.err and not (tmp_path / "x.edf").exists()
    np.testing.assert_allclose(export("x.hea")[1], rows, atol=1e-3)


@both
def test_memory_does_not_grow_with_the_span(record, ecg, tmp_path, name):
    run = record().add(ecg)
    run.t += 4 * 3600  # As doubles, 58 MB.
    run.add(ecg).stop()
    tracemalloc.start()
    export_ecg(choose_span(tmp_path, "a", None, None, None), tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("--ecg a", "give both"),
        ("--ecg a --out x.csv", ".hea (WFDB) or .edf"),
        ("--ecg a --out x.y.hea", "only letters"),
        ("--ecg a --out no/x.edf", "writable folder"),
        ("--ecg c --out x.edf", "choose from 'a', 'b'"),
        ("--ecg a --out x.edf --until noon", "--until is 'noon'"),
        ("--ecg a --out x.edf --since 2026-01-01", "choose within stay 1, 2025-01-31T08:00"),
        ("--ecg a --out x.edf --since 2026-01-01 --until 2025-01-01", "swap"),
        ("--ecg a --out x.edf --kind vf", "take only"),
        ("--ecg b --out x.edf", "over a day"),
        ("--report x.html", "add --bed"),
        ("--until 2025-01-01", "is for --ecg"),
        ("--ecg a --out x.edf --data-dir nowhere", "no recording"),
    ],
)
def test_bad_input_gets_one_line(record, history, ecg, tmp_path, monkeypatch, args, words):
    run = record().add(ecg[:250]).add(ecg[:250], bed="b")
    run.t += 100_000
    run.add(ecg[:250], bed="b").stop()
    monkeypatch.chdir(tmp_path)
    result = history(*args.split())
    assert result.code == 2 and words in result.err and result.err.count("\n") == 1
