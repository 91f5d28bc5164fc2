"""Whether unnamed numbers of the size of RR intervals are intervals, or an ECG in raw counts.

Either mistake is grave: intervals that are played as an ECG raise asystole, and VF that is read as
intervals raises nothing. So there are three answers, and the unsure one is for the user to settle.
"""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import F64
from monitor.stream import MAX_FS_HZ, MIN_FS_HZ
from sources.channels.inspection import examine

_PART = 200
"""Values are judged this many at a time, which is about a beat of ECG."""
_SMOOTH = 0.05
"""A lower `_restlessness` is a waveform's. Hardly any real series of intervals has one."""
_RESTLESS = 0.1
_LEAP = 0.7
"""An early beat or AF crosses this much of the range in one step. A QRS takes several."""
_SPIKY = 7.0
"""A QRS is this many times steeper than the usual slope."""
_BEATS_ECHO, _HUM_ECHO = 0.27, 0.5
"""Beats and mains hum repeat themselves, and intervals hardly do."""
_SHORTEST_BEAT = 35
_LONG = 1500
"""Fewer values are too few seconds of ECG to show what repeats."""
_RESTING_S = 0.6, 1.5
"""Outside this lie the middles of converters' scales: 337, 512 and 2048 counts, or 1.65 V."""
_FLAT, _FLAT_AT_MID_SCALE = 0.003, 0.015
"""With less spread than this share of their size, the values are a still lead's."""
_IRREGULAR = 0.05


class Shape(Enum):
    WAVEFORM = auto()
    UNSURE = auto()
    INTERVALS = auto()


def shape_of(rr_s: F64, fs: float | None) -> Shape:
    """`rr_s` are the numbers as they would be in seconds; `fs` is their rate, if a waveform."""
    rr_s = rr_s[np.isfinite(rr_s)]
    usual_s = float(np.median(rr_s))
    spread = float(np.std(rr_s.clip(0, 2 * usual_s))) / usual_s
    resting = _RESTING_S[0] <= usual_s <= _RESTING_S[1]
    if len(rr_s) < 10:
        return Shape.UNSURE
    if spread < (_FLAT if resting else _FLAT_AT_MID_SCALE):
        return Shape.WAVEFORM
    restlessness = _typical(_restlessness, rr_s)
    leaps = _typical(_largest_step, rr_s) >= _LEAP
    if restlessness < _SMOOTH:
        return Shape.WAVEFORM
    if not leaps and len(rr_s) >= _LONG:
        slopes = _calmed_slopes(rr_s)
        if _is_spiky(slopes) or _echo(slopes) > _BEATS_ECHO or _echo(np.diff(rr_s)) > _HUM_ECHO:
            return Shape.WAVEFORM
        if not resting and _shows_a_heart(rr_s, fs):
            return Shape.WAVEFORM
    if restlessness >= _RESTLESS and (resting or (leaps and spread >= _IRREGULAR)):
        return Shape.INTERVALS
    return Shape.UNSURE


def _typical(measure: Callable[[F64], float], values: F64) -> float:
    parts = np.array_split(values, len(values) // _PART or 1)
    return float(np.median([measure(part) if np.ptp(part) else 0.0 for part in parts]))


def _restlessness(values: F64) -> float:
    """High if steps are large for the range, and each has little to do with the one before."""
    steps = np.diff(values)
    turning = np.sum(np.diff(steps) ** 2) / np.sum(steps**2)
    return float(turning**2 * np.mean(np.abs(steps)) / np.ptp(values))


def _largest_step(values: F64) -> float:
    return float(np.abs(np.diff(values)).max() / np.ptp(values))


def _calmed_slopes(values: F64) -> F64:
    """Without lone values, such as missed beats, and with little hum."""
    calmed = np.convolve(np.median(sliding_window_view(values, 3), axis=1), np.ones(5), "valid")
    return np.asarray(calmed[5:] - calmed[:-5])


def _is_spiky(slopes: F64) -> bool:
    parts = np.array_split(np.abs(slopes), len(slopes) // (2 * _PART))
    spiky = [np.quantile(part, 0.98) > _SPIKY * np.median(part) for part in parts]
    return bool(np.mean(spiky) > 0.7)


def _echo(slopes: F64) -> float:
    """The highest correlation with themselves, a beat or more later."""
    likeness = np.correlate(slopes, slopes, "full")[len(slopes) - 1 :]
    return float(likeness[_SHORTEST_BEAT:].max() / likeness[0]) if likeness[0] else 0.0


def _shows_a_heart(values: F64, fs: float | None) -> bool:
    if fs is None or not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        return False
    found = examine(values, fs)
    return found.fibrillating or bool(found.beat_size)
