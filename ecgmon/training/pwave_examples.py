"""Running averages of real beats, made by the live code, with what is known of their P waves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgmon.training import corpus, marking, strips
from ecgmon.training.noise import low_passed
from ecgmon.training.strips import Strip
from ecgmon.validation.records import Record
from ecgmon.validation.reference import MarkedPWave
from monitor.arrays import F32, F64, I64
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME_S
from monitor.waves import pwave_average
from monitor.waves.pwave_average import R_ROW, ROWS, TRUST

_RUN_BEATS = 24
_RUNS_PER_RHYTHM = 6
"""A long record gives this many runs of beats with P waves, and as many without."""
_MIN_BEATS = 4


class Averages(NamedTuple):
    """The running average after each beat of a run, from the second beat on."""

    database: str
    patient: str
    slopes: F32
    """(beats, 2, ROWS)."""
    trust: F32
    """(beats, 2); 0 for an absent lead."""
    has_p_wave: bool
    edges: F64
    """The rows of the P wave's onset and end; NaN where nobody has marked them."""


def _follow(strip: Strip, beats_s: F64) -> tuple[F32, F32, I64]:
    """After each beat: the average, the trust in each lead, and the sample that is at `R_ROW`."""
    trace = np.pad(strip.trace.T, ((R_ROW, ROWS), (0, 0)))
    average, state = pwave_average.new_average(2)
    quality = (np.arange(2) < strip.leads).astype(np.float32)
    averages, trust, peaks = [], [], []
    for peak in np.round(beats_s * RATE_HZ).astype(int).tolist():
        segment = np.ascontiguousarray(trace[peak : peak + ROWS])
        beat, shift = pwave_average.line_up(segment, quality, average, state)
        pwave_average.learn(beat, average, state, 1.0)
        averages.append(average.copy())
        trust.append(state[TRUST].astype(np.float32))
        peaks.append(peak + shift)
    return np.array(averages), np.array(trust), np.array(peaks)


def _from_marks(record: Record, strip: Strip, waves: list[MarkedPWave]) -> Averages:
    """One beat's marks are some 15 ms off, so every average gets the mean of the record's."""
    starts_s, ends_s, beats_s = np.array(waves, np.float64).T
    slopes, trust, peaks = _follow(strip, beats_s)
    edges = (np.array([starts_s, ends_s]) * RATE_HZ - peaks).mean(axis=1) + R_ROW
    return Averages(record.database, record.patient, slopes[1:], trust[1:], True, edges)


def _from_rhythms(record: Record, strip: Strip) -> Iterator[Averages]:
    """Sinus rhythm has P waves. AF, flutter, and junctional and paced rhythms count as none."""
    beats_s = strip.beats_s[strip.classes != strips.V]
    if not len(strip.beats_s):
        beats_s = marking.steepest_peaks_s(strip.trace)
    frames = np.minimum(beats_s / FRAME_S, len(strip.marks) - 1).astype(int)
    for has_p_wave in (False, True):
        own_s = beats_s[strip.marks[frames, strips.SINUS] == has_p_wave]
        firsts = range(0, len(own_s) - _MIN_BEATS + 1, _RUN_BEATS)
        for first in firsts[:: 1 + len(firsts) // _RUNS_PER_RHYTHM]:
            slopes, trust, _ = _follow(strip, own_s[first : first + _RUN_BEATS])
            unmarked = np.full(2, np.nan)
            yield Averages(
                record.database, record.patient, slopes[1:], trust[1:], has_p_wave, unmarked
            )


def read_averages(record: Record) -> list[Averages]:
    """From the marks of a record that has them, and else from its rhythm labels."""
    waves = [wave for wave in record.read_reference().p_waves or () if wave.beat_s is not None]
    strip = corpus.read_labelled(record).strip
    strip.trace = low_passed(strip.trace)
    if len(waves) >= _MIN_BEATS:
        return [_from_marks(record, strip, waves)]
    return [each for each in _from_rhythms(record, strip) if each.trust.any(axis=1).all()]
