"""Averages of real beats, made by the live code, with what is known of their waves."""

from typing import NamedTuple

import numpy as np

from ecgmon.training import corpus, marking
from ecgmon.training.noise import low_passed
from ecgmon.training.strips import Strip
from ecgmon.validation.annotations import read_ludb_lead
from ecgmon.validation.records import Record
from ecgmon.validation.reference import MarkedBeat
from monitor.arrays import F32, F64
from monitor.models.waves import MARKS, P_ONSET
from monitor.signal.conditioning import RATE_HZ
from monitor.waves.average import MIN_BEATS, Average, Averager
from monitor.waves.cycles import R_ROW, ROWS

ABSENT = -1.0
"""In place of a mark's row: there is no such wave. NaN means that nobody has said."""
_SAME_BEAT_S = 0.12
_MARGIN_S = 3.0


class Example(NamedTuple):
    database: str
    patient: str
    mv: F32
    """(2, ROWS)."""
    clear_rows: int
    rr_rows: float
    marks: F64
    """The row of each mark."""
    second_marks: F64
    """The same for the second lead, where it was marked by itself."""


def _follow(strip: Strip, beats_s: F64) -> tuple[Average | None, F64]:
    """The average of the beats that have the commonest shape, and their peaks in line with it."""
    trace = np.ascontiguousarray(np.pad(strip.trace.T, ((ROWS, ROWS), (0, 0))))
    averager = Averager(2, lambda start, stop: trace[start + ROWS : stop + ROWS])
    readable = np.arange(2) < strip.leads
    weights = (readable / strip.leads).astype(np.float32)
    best, peaks = None, []
    for peak in np.round(beats_s * RATE_HZ).astype(int).tolist():
        peaks.append(averager.add(peak, weights, readable))
        average = averager.average(peak)
        if average and (not best or average.beats >= best.beats):
            best = average
    return best, np.array(peaks, np.float64)


def _all_beats_s(strip: Strip, marked_s: F64) -> F64:
    """The marked beats, and crudely found ones around and between them."""
    found_s = marking.steepest_peaks_s(strip.trace)
    apart_s = np.abs(found_s[:, None] - marked_s).min(axis=1)
    least_s = 0.6 * np.percentile(np.diff(marked_s), 20)
    return np.sort(np.r_[marked_s, found_s[(apart_s > least_s) & (apart_s < _MARGIN_S)]])


def _median_rows(marked: tuple[MarkedBeat, ...], beats_s: F64, peaks: F64) -> F64:
    """One beat's marks are some 10 ms off, so the average gets the median of its beats'."""
    times_s = np.array(marked, np.float64).reshape(-1, 1 + MARKS)
    nearest = np.abs(times_s[:, :1] - beats_s).argmin(axis=1)
    rows = times_s[:, 1:] * RATE_HZ - peaks[nearest, None] + R_ROW
    is_averaged = (np.abs(times_s[:, 0] - beats_s[nearest]) < _SAME_BEAT_S) & (peaks[nearest] > 0)
    known = [column[~np.isnan(column)] for column in rows[is_averaged].T]
    marks = np.array([np.median(each) if len(each) >= MIN_BEATS else np.nan for each in known])
    if is_averaged.sum() >= MIN_BEATS and not len(known[P_ONSET]):
        marks[P_ONSET] = ABSENT
    return marks


def read_example(record: Record) -> Example | None:
    """From the marks of a record that has them. Any other can only show that it has no P wave."""
    reference = record.read_reference()
    marked = reference.marked_beats or ()
    if len(marked) < MIN_BEATS and (marked or not reference.codes & {"AFIB", "AFLT"}):
        return None
    strip = corpus.read_labelled(record).strip
    strip.trace = low_passed(strip.trace)
    if marked:
        beats_s = _all_beats_s(strip, np.array([beat.beat_s for beat in marked]))
    else:
        beats_s = marking.steepest_peaks_s(strip.trace)
    average, peaks = _follow(strip, beats_s)
    if average is None:
        return None
    marks, second = _median_rows(marked, beats_s, peaks), np.full(MARKS, np.nan)
    if record.database == "ludb":
        second = _median_rows(read_ludb_lead(record.path, "v1"), beats_s, peaks)
    if not marked:
        marks[P_ONSET] = ABSENT
    rr_rows = float(np.median(np.diff(beats_s))) * RATE_HZ
    return Example(
        record.database, record.patient, average.mv, average.clear_rows, rr_rows, marks, second
    )
