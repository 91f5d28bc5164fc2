"""Patients who lend real fast VT, flutter or VF, together with the rhythm they had before it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate, find_peaks

from ecgmon.stress.trial import LEAD_IN_S
from ecgmon.stress.waves import band
from ecgmon.validation import spans
from ecgmon.validation.records import Record
from ecgmon.validation.reference import VENTRICULAR_SYMBOLS, Reference
from monitor.arrays import F64

DATABASES = ("cudb", "vfdb", "mitdb", "challenge2015")
BURST_S = (1.5, 4.0)
SUSTAINED_S = 15.0

_AFTER_S = 10.0
_EARLIER_S = LEAD_IN_S + _AFTER_S
_MAX_CYCLE_S = 0.4  # Fast is 150 bpm or more.
_MIN_COMPLEXES = 5  # Fewer are not VT.
_MIN_REPEAT = 0.4  # The correlation of one cycle with the next, below which there is no rate.
_MARGIN_S = 1.0  # The onset of a long episode is often marked a little early.
_NOT_EARLIER = ("NOISE", "ASYS", "HGEA", "VER", "IVR")

CHALLENGE_RUNS_S = {
    "f563l": (9.9, 0.0),
    "v132s": (3.85, 1.7),
    "v221l": (6.85, 4.6),
    "v253l": (8.7, 6.3),
    "v254s": (11.1, 8.4),
    "v309l": (5.25, 2.7),
    "v368s": (10.45, 6.6),
    "v541l": (4.0, 0.0),
    "v579l": (3.25, 0.65),
    "v632s": (3.15, 1.0),
    "v648s": (3.75, 0.0),
    "v714s": (2.95, 0.0),
    "v726s": (4.0, 1.0),
    "v758s": (3.55, 2.0),
    "v788s": (10.1, 7.65),
    "v803l": (9.3, 5.0),
    "v806s": (4.55, 2.45),
    "v818s": (2.8, 1.05),
}
"""How long before the alarm a run of 5 or more complexes at 150 bpm or more begins and ends.

Challenge 2015 says that these alarms were true, but not where the run lies. The times are
model-labelled, from plots of the ECG alone. Records with no organised rhythm before the run are
left out.
"""
_CHALLENGE_QUIET_UNTIL_S = 25.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Episode:
    record: Record
    before: F64
    """About 30 s of the earlier rhythm, ending between two beats."""
    after: F64
    """How that rhythm went on."""
    fast: F64
    """Up to 4 s of fast VT, flutter or VF."""
    shortest_s: float
    """The least of it that holds five complexes."""
    source: str
    fibrillation: F64 | None
    """15 s of VF or flutter, if the patient had so much."""

    @property
    def patient(self) -> str:
        return self.record.patient

    @property
    def fs(self) -> float:
        return self.record.fs


class _Run(NamedTuple):
    name: str
    start_s: float
    end_s: float
    shortest_s: float


def find_episode(record: Record, reference: Reference, signal: F64) -> Episode | None:
    """From the first fast run that has an earlier rhythm; VF and flutter come before VT."""
    fs = record.fs
    for run in _fast_runs(record, reference, signal):
        fast = _piece(signal, fs, run.start_s, min(run.end_s, run.start_s + BURST_S[1]))
        earlier = earlier_rhythm(reference, signal, fs, run.start_s)
        if earlier is None or not np.isfinite(fast).all():
            continue
        cut = between_beats(earlier, fs)
        return Episode(
            record=record,
            before=earlier[:cut],
            after=earlier[cut:],
            fast=fast,
            shortest_s=min(max(run.shortest_s, BURST_S[0]), len(fast) / fs),
            source=f"{run.name} from {run.start_s:.1f} s",
            fibrillation=_fibrillation(reference, signal, fs),
        )
    return None


def _fast_runs(record: Record, reference: Reference, signal: F64) -> Iterator[_Run]:
    if alarm := reference.alarm:
        if alarm.is_true and record.name in CHALLENGE_RUNS_S:
            start_s, end_s = (alarm.time_s - ago_s for ago_s in CHALLENGE_RUNS_S[record.name])
            cycle_s = min(
                _cycle_s(_piece(signal, record.fs, start_s, end_s), record.fs), _MAX_CYCLE_S
            )
            yield _Run(alarm.kind.upper(), start_s, end_s, (_MIN_COMPLEXES + 0.5) * cycle_s)
        return
    for start_s, end_s in reference.vf.tolist():
        if end_s - start_s >= BURST_S[1] + _MARGIN_S:
            yield _Run("VF or flutter", start_s + _MARGIN_S, end_s, BURST_S[0])
    for start_s, end_s in reference.vt.tolist():
        if reference.beats_classed:
            yield from _labelled_run(reference, start_s, end_s)
        else:
            yield from _measured_runs(signal, record.fs, start_s, end_s)


def _measured_runs(signal: F64, fs: float, start_s: float, end_s: float) -> Iterator[_Run]:
    """With no beat classes, the parts of a VT episode that repeat fast throughout."""
    for at_s in np.arange(start_s + _MARGIN_S, end_s - BURST_S[1], _MARGIN_S).tolist():
        parts_s = at_s + np.linspace(0, BURST_S[1] - BURST_S[0], 6)
        cycle_s = max(_cycle_s(_piece(signal, fs, t, t + BURST_S[0]), fs) for t in parts_s)
        if cycle_s <= _MAX_CYCLE_S:
            yield _Run("VT", at_s, end_s, (_MIN_COMPLEXES + 1) * cycle_s)


def _labelled_run(reference: Reference, start_s: float, end_s: float) -> Iterator[_Run]:
    """The V beats with which a VT episode begins, if they are enough and fast enough."""
    inside = (reference.beat_times_s >= start_s) & (reference.beat_times_s < end_s)
    is_v = np.isin(reference.beat_symbols[inside], VENTRICULAR_SYMBOLS)
    beats_s = reference.beat_times_s[inside][np.logical_and.accumulate(is_v)].tolist()
    if len(beats_s) >= _MIN_COMPLEXES:
        span_s = beats_s[_MIN_COMPLEXES - 1] - beats_s[0]
        if span_s <= (_MIN_COMPLEXES - 1) * _MAX_CYCLE_S:
            yield _Run("VT", beats_s[0] - 0.12, beats_s[-1] + 0.35, span_s + 0.35)


def _cycle_s(samples: F64, fs: float) -> float:
    """The shortest lag at which the leads repeat about as well as at any; infinite if none."""
    leads = band(np.nan_to_num(samples), fs, 1, 15).T
    repeats = np.sum([correlate(lead, lead)[len(lead) - 1 :] for lead in leads], axis=0)[
        : round(fs)
    ]
    lags = find_peaks(repeats, height=_MIN_REPEAT * repeats[0])[0]
    lags = lags[lags >= 0.15 * fs]
    if not len(lags):
        return np.inf
    return float(lags[repeats[lags] >= 0.8 * repeats[lags].max()][0] / fs)


def earlier_rhythm(reference: Reference, signal: F64, fs: float, onset_s: float) -> F64 | None:
    """The latest 40 s before the onset with no missing sample, ventricular run or pause."""
    unfit = [reference.vf, reference.vt]
    unfit.append(spans.as_spans(r[:2] for r in reference.rhythms if r.note in _NOT_EARLIER))
    if reference.alarm:
        onset_s = reference.alarm.time_s - _CHALLENGE_QUIET_UNTIL_S
    elif reference.beats_audited:
        # cudb marks every beat N, so the VT that often leads into its VF shows only by its rate.
        times_s = reference.beat_times_s
        threes = np.column_stack([times_s[:-3], times_s[3:]])
        gaps = np.column_stack([np.r_[0, times_s], np.r_[times_s, reference.duration_s]])
        unfit += [threes[spans.lengths(threes) < 3 * _MAX_CYCLE_S], gaps[spans.lengths(gaps) > 3]]
    unfit.append(spans.following(np.flatnonzero(np.isnan(signal).any(axis=1)) / fs, 1 / fs))
    free = spans.outside(spans.merge(*unfit), 0, onset_s)
    free = free[spans.lengths(free) >= _EARLIER_S + 2 * _MARGIN_S]
    if not len(free):
        return None
    end_s = max(free[-1, 1] - 2 * _AFTER_S, free[-1, 0] + _EARLIER_S + _MARGIN_S)
    return _piece(signal, fs, end_s - _EARLIER_S, end_s)


def between_beats(samples: F64, fs: float, by_s: float = LEAD_IN_S) -> int:
    """The middle of the calmest fifth of a second, in the last second before `by_s`."""
    steepness = np.abs(np.gradient(band(samples, fs, 1, 25), axis=0)).sum(axis=1)
    calm = np.convolve(steepness, np.ones(round(0.2 * fs)), "same")
    first = round((by_s - 1) * fs)
    return first + int(calm[first : first + round(fs)].argmin())


def _fibrillation(reference: Reference, signal: F64, fs: float) -> F64 | None:
    for start_s, end_s in reference.vf.tolist():
        for at_s in np.arange(start_s + _MARGIN_S, end_s - SUSTAINED_S, _MARGIN_S).tolist():
            piece = _piece(signal, fs, at_s, at_s + SUSTAINED_S)
            if np.isfinite(piece).all():
                return piece
    return None


def _piece(signal: F64, fs: float, start_s: float, end_s: float) -> F64:
    return signal[round(start_s * fs) : round(end_s * fs)].copy()
