"""Beat marks that plain code can add where a database has none, or take away where they mislead.

These marks are model-labelled. They serve in training only, and no figure is scored against them.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ecgmon.training import strips
from ecgmon.training.strips import Strip
from monitor.arrays import F32, F64, I64
from monitor.rhythm.periodicity import repetition
from monitor.signal.conditioning import RATE_HZ

_AROUND = np.arange(-25, 26)
_PIECE_S = 3.0
_MONOMORPHIC = 0.65
_VT_BPM, _FLUTTER_BPM = 190, 230
"""A regular wave slower than the first is surely VT; one faster than the second may be flutter."""


def _slope_energy(trace: F32) -> F32:
    return np.asarray(uniform_filter1d(np.gradient(trace, axis=-1) ** 2, 15), np.float32)


def _unit_shapes(trace: F32, peaks: I64) -> F32:
    """The slopes around each peak, both leads in a row, at unit length."""
    rows = np.clip(peaks[:, None] + _AROUND, 0, trace.shape[1] - 1)
    pieces = trace[:, rows]
    shapes = np.hstack(list(pieces[..., 4:] - pieces[..., :-4]))
    return np.asarray(shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-9))


def steepest_peaks_s(trace: F32) -> F64:
    """A crude detector: the places where the leads are about as steep as they usually get."""
    energy = _slope_energy(trace).sum(axis=0)
    usual = np.median(energy[: len(energy) // 500 * 500].reshape(-1, 500).max(axis=1))
    return np.asarray(find_peaks(energy, height=0.2 * usual, distance=60)[0] / RATE_HZ)


def mark_uniform_beats(strip: Strip) -> None:
    """Mark the beats of a short, clean strip as N, provided that they all look alike."""
    peaks = np.round(steepest_peaks_s(strip.trace) * RATE_HZ).astype(np.int64)
    peaks = peaks[(peaks > 50) & (peaks < strip.trace.shape[1] - 50)]
    if len(peaks) < 5:
        return
    near = peaks[:, None] + _AROUND[12:-12]
    beats = strip.trace[:, near] - strip.trace[:, peaks - 30, None]
    lead = np.ptp(beats.mean(axis=1), axis=1).argmax()
    peaks = near[np.arange(len(near)), (beats[lead] * _polarity(beats[lead].mean(0))).argmax(1)]
    shapes, gaps = _unit_shapes(strip.trace, peaks), np.diff(peaks)
    likeness = shapes @ np.median(shapes, axis=0)
    if likeness.min() > 0.8 and gaps.max() < 1.7 * np.median(gaps):
        strip.add_beats(peaks / RATE_HZ, strips.N)
        strip.mark(strips.BEATS_KNOWN, strip.beats_s[0] - 0.15, strip.beats_s[-1] + 0.15, 1)


def _polarity(wave: F32) -> int:
    return 1 if wave.max() > -wave.min() else -1


def _repeating(strip: Strip, start_s: float, end_s: float, bpm: float) -> list[tuple[float, float]]:
    """The start and the period of each piece that repeats itself, more slowly than `bpm`."""
    weights, found = np.array([1 / strip.leads, 1 - 1 / strip.leads], np.float32), []
    for at_s in np.arange(start_s, min(end_s, strip.duration_s) - _PIECE_S, _PIECE_S).tolist():
        piece = strip.trace[:, round(at_s * RATE_HZ) : round((at_s + _PIECE_S) * RATE_HZ)]
        period_s, likeness = repetition(np.ascontiguousarray(piece.T), weights)
        if likeness > _MONOMORPHIC and period_s > 60 / bpm:
            found.append((at_s, period_s))
    return found


def doubt_slow_regular_vf(strip: Strip, start_s: float, end_s: float) -> None:
    """cudb's VF marks take in some plain VT, which must not be learned as beatless fibrillation."""
    for at_s, _ in _repeating(strip, start_s, end_s, _VT_BPM):
        for column in (strips.FIBRILLATION, strips.BEATS_KNOWN):
            strip.mark(column, at_s, at_s + _PIECE_S, np.nan)


def mark_monomorphic_vt(strip: Strip, start_s: float, end_s: float) -> None:
    """Where VT repeats itself below the pace of flutter, it is not fibrillation and has beats."""
    span = strip.trace[0, round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]
    sign = 1 if np.mean((span - span.mean()) ** 3) > 0 else -1  # Beats are the narrower extremes.
    for at_s, period_s in _repeating(strip, start_s, end_s, _FLUTTER_BPM):
        strip.mark(strips.FIBRILLATION, at_s, at_s + _PIECE_S, 0)
        first = max(round((at_s - 1) * RATE_HZ), 0)
        wide = sign * uniform_filter1d(strip.trace[0, first : first + 5 * RATE_HZ], 9)
        peaks_s = (first + find_peaks(wide, distance=0.75 * period_s * RATE_HZ)[0]) / RATE_HZ
        peaks_s = peaks_s[(peaks_s >= at_s) & (peaks_s < at_s + _PIECE_S)]
        if len(peaks_s) > 2 and np.all(np.abs(np.diff(peaks_s) / period_s - 1) < 0.12):
            strip.add_beats(peaks_s, strips.V)
            strip.mark(strips.BEATS_KNOWN, at_s, at_s + _PIECE_S, 1)


def forget_unseen_beats(strip: Strip) -> None:
    """Leave unknown the beats that look like none of their neighbours.

    They may have been marked from a pressure wave. To learn them would be to learn to carry a
    rhythm on across a flat line.
    """
    peaks = np.round(strip.beats_s * RATE_HZ).astype(np.int64)
    shapes = _unit_shapes(strip.trace, peaks)
    best = np.zeros(len(peaks))
    for shift in range(-6, 7, 2):
        moved = _unit_shapes(strip.trace, peaks + shift)
        others = [(np.roll(shapes, by, axis=0) * moved).sum(axis=1) for by in (-9, -2, -1, 1, 2, 9)]
        best = np.maximum(best, np.sort(others, axis=0)[-2])
    for time_s in strip.beats_s[best < 0.6].tolist():
        strip.mark(strips.BEATS_KNOWN, time_s - 0.4, time_s + 0.4, np.nan)
        strip.mark(strips.QUALITY, time_s - 1, time_s + 1, np.nan)
    strip.keep_beats(best >= 0.6)
