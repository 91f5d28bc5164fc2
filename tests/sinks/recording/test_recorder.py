import asyncio
import shutil
import sqlite3
import threading
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.pipeline.message import Message
from sinks.recording import database, recorder, schema
from sinks.recording.reader import read_beds, read_stays
from sinks.recording.span import Span, merged


def kept(path, bed="a", index=-1):
    stay = read_stays(path, bed)[index]
    channels = merged(chunk.channels for _, chunk in stay.chunks(stay.first, stay.last))
    span = Span(stay=stay, start=stay.first, end=stay.last, channels=channels)
    rows = np.concatenate(list(span.rows()))
    assert len(rows) == span.n_rows
    return rows


def gap(seconds):
    return np.full((round(250 * seconds), 2), np.nan)


def assert_same(rows, *parts):
    np.testing.assert_allclose(rows, np.concatenate(parts), rtol=0, atol=1e-3)


def test_samples_and_gaps_come_back_in_their_places(record, ecg):
    run = record().add(ecg[:5000]).add(gap(0.2)).add(ecg[5000:6001])
    run.t += 300
    path = run.add(ecg[6001:]).stop().path
    assert_same(kept(path), ecg[:5000], gap(0.2), ecg[5000:6001], gap(300), ecg[6001:])
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("fs", "leads"), [(128.3, 1), (10_000, 12)])
def test_any_rate_and_number_of_leads(record, ecg, fs, leads):
    rows = np.tile(ecg, 6)[:, :leads]
    assert_same(kept(record().add(rows, fs, ("ECG",) * leads).stop().path), rows)


def test_leads_are_matched_by_name_and_a_lower_rate_is_raised(record, ecg):
    run = record().add(ecg[:2500]).add(np.full((1250, 2), 7.0), 125, ("II",), ("Pleth",))
    rows = kept(run.stop().path)
    assert_same(rows[:2500], np.column_stack([ecg[:2500], gap(10)[:, 0]]))
    assert_same(rows[2500:], np.full((2500, 3), [np.nan, 7, 7]))


@pytest.mark.parametrize(("restart_s", "gap_s"), [(90, 30), (-3600, 0.2)])
def test_a_restart_leaves_a_gap_even_if_the_clock_went_back(record, ecg, restart_s, gap_s):
    record().add(ecg).stop()
    run = record(restart_s).add(ecg)
    path = run.stop().path
    assert_same(kept(path), ecg, gap(gap_s), ecg)
    (stay,) = read_stays(path, "a")
    assert stay.time_at(stay.last - 1) == pytest.approx(run.began + 59, abs=0.1)
    assert stay.locate(run.began + 21, t=20) == pytest.approx(80 + gap_s, abs=0.1)


def test_an_event_is_found_in_a_backlog_that_came_in_two_bursts(record, ecg):
    run = record().add(ecg[:5000])
    run.stop()  # The first is stored before the second comes, and a break of 0.2 s follows.
    arrived, run.began = run.began + 20, run.began - 40  # Each burst seems to end as it arrives.
    (stay,) = read_stays(run.add(ecg[5000:]).stop().path, "a")
    assert stay.locate(arrived, t=47) == pytest.approx(47.2)


def test_time_that_is_taken_back_overwrites_nothing(record, ecg):
    run = record().add(ecg[:5000])
    run.t -= 8
    assert_same(kept(run.add(ecg[5000:]).stop().path), ecg[:5000], gap(0.2), ecg[5000:])


def test_only_the_end_of_a_standby_is_kept(record, ecg):
    run = record().add(ecg[:1000]).add(ecg[1000:10_000], standby=True).add(ecg[10_000:])
    assert_same(kept(run.stop().path), ecg[:1000], gap(26), ecg[7500:])


def test_a_stay_number_that_comes_again_is_another_patient(record, ecg):
    run = record().add(ecg)
    run.recorder.offer(Message.of("discharge", bed="a", stay=1))
    run.stop()
    path = record(60).add(-ecg).stop().path  # The journal was lost.
    assert [(stay.number, stay.closed) for stay in read_stays(path, "a")] == [(1, True), (1, False)]
    assert_same(kept(path, index=0), ecg)
    assert_same(kept(path, index=1), -ecg)


def test_a_beds_name_is_only_text(record, ecg, tmp_path):
    names = ["../../x", "a'); DROP TABLE stays; --", "CON", "Ａ %_"]
    run = record()
    for name in names:
        run.add(ecg[:250], bed=name)
    assert read_beds(run.stop().path) == sorted(names)
    assert [path.name for path in tmp_path.iterdir()] == ["recording"]


def test_what_is_older_than_the_hours_goes(record, ecg):
    first = record()
    first.began = time.time() - 3630
    first.add(ecg).stop()
    assert_same(kept(record(hours=1).stop().path), ecg[7500:][: len(ecg)])


def test_a_calendar_that_jumps_ahead_deletes_nothing(record, ecg, monkeypatch):
    first, second = record(), record(hours=1)
    first.began = time.time()
    first.add(ecg).stop()
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + 1e8)
    assert len(kept(second.stop().path)) == len(ecg)


def test_the_cap_holds_and_takes_the_oldest(record, ecg, caplog):
    rows = np.tile(ecg, (20, 1))
    stopped = record(max_bytes=200_000).add(rows).stop()
    assert 150_000 < sum(f.stat().st_size for f in stopped.path.parent.iterdir()) <= 205_000
    left = kept(stopped.path)
    assert_same(left, rows[-len(left) :])
    assert stopped.fault is None and "max_gb is reached" in caplog.text


@pytest.mark.parametrize(("free", "words"), [(9e8, "deleted early"), (4e8, "not being recorded")])
def test_it_leaves_the_rest_of_the_disk_to_the_journal(record, ecg, monkeypatch, free, words):
    before = record().add(ecg).add(ecg).stop().path.stat().st_size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e11, free=free))
    stopped = record(120).add(ecg).stop()
    assert words in stopped.fault
    assert 0.7 * before < stopped.path.stat().st_size <= 1.05 * before
    assert read_stays(stopped.path, "a")[0].last == pytest.approx(180 if free > 5e8 else 120, 0.01)


@pytest.mark.parametrize("stalls", [True, False])
def test_a_bad_disk_is_reported_and_what_waited_is_written(record, ecg, monkeypatch, stalls):
    mended, write = threading.Event(), database.RecordingDatabase.write

    def bad_write(self, entries):
        if not mended.wait(60 if stalls else 0):
            raise sqlite3.OperationalError("disk I/O error")
        return write(self, entries)

    monkeypatch.setattr(database.RecordingDatabase, "write", bad_write)
    monkeypatch.setattr(recorder, "STALL_S", 0)
    monkeypatch.setattr(recorder, "_TICK_S", 0.01)
    monkeypatch.setattr(recorder, "QUEUED_BYTES", 50_000)
    run = record()
    sink = run.recorder

    async def main():
        running = asyncio.create_task(sink.run())
        run.add(np.tile(ecg, (3, 1)))
        while not sink.fault:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert ("stalled" if stalls else "I/O error") in sink.fault
        assert sink.dropped and sink.queued
        mended.set()
        await sink.flush("a")
        sink.close()
        await running

    asyncio.run(main())
    assert sink.fault is None
    assert_same(kept(sink.path)[-len(ecg) :], ecg)


def test_a_later_version_is_left_alone(record, ecg):
    path = record().add(ecg).stop().path
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (schema.VERSION,)
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    assert "version 99" in record().add(ecg).stop().fault
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="upgrade ecgmon"):
        read_stays(path, "a")


def test_a_damaged_chunk_is_a_gap_and_a_damaged_file_a_fault(record, ecg):
    path = record().add(ecg).stop().path
    (_, chunk), *_ = read_stays(path, "a")[0].chunks(0, 1)
    assert np.isnan(replace(chunk, samples=replace(chunk.samples, data=b"fLaC")).rows()).all()
    path.write_bytes(b"not a database" * 100)
    assert "damaged; move" in record().add(ecg).stop().fault
