"""What a few seconds of one channel show, whatever its name and unit."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import F64

_JUDGED_MV = 1.5
_MIN_STEEPNESS = 4.5
"""A QRS is this many times steeper than the usual slope. Noise gives about 3.5."""
_MIN_LEVELS = 12
"""With fewer distinct values a channel is a flag, a trigger, or the last bits of a converter."""
_MIN_BEATS_PER_S = 0.3
_MIN_SPIKE = 0.6
"""A beat's height over the trace 40 ms to each side, as a share of its range. In Challenge 2015 the
median is 0.8 for an ECG, and under 0.4 for the pulse waves in which the monitor finds beats."""
_DEAD_MV = 0.01
"""P and T waves keep a magnified ECG further than this from its median, half of the time."""
_HELD_S = 0.1


@dataclass(frozen=True, kw_only=True)
class Findings:
    quality: float = 0.0
    """The monitor's own measure, from 0 to 1."""
    beat_size: float = 0.0
    """From trough to peak, in the samples' unit; 0 unless sharp beats recur."""
    narrow: bool = False
    """Whether the beats are spikes, as most QRS are and a pulse wave is not."""
    fibrillating: bool = False


def usual_size(samples: F64, fs: float) -> F64:
    """For each lead, the median range of one second. Spikes and flat stretches do not sway it."""
    second = round(fs)
    seconds = samples[: len(samples) // second * second].reshape(-1, second, samples.shape[1])
    halves = np.fmax.reduce(seconds, axis=1) / 2 - np.fmin.reduce(seconds, axis=1) / 2
    moving = [sorted(half for half in lead if half > 0) for lead in halves.T.tolist()]
    return np.array([2 * lead[(len(lead) - 1) // 2] if lead else 0.0 for lead in moving])


def is_counter(values: F64) -> bool:
    """True for a count or a time, even one that wraps. An ECG falls as often as it rises."""
    steps = np.diff(values[np.isfinite(values)] / 2)
    moves = steps[steps != 0]
    if len(moves) < 8:
        return False
    commonest = np.unique(moves, return_counts=True)[1].max()
    rising = np.mean(moves > 0)
    return bool(commonest > 0.7 * len(moves) or (rising > 0.97 and _is_even(moves)))


def _is_even(moves: F64) -> bool:
    """A clock keeps its pace, and a drifting baseline does not."""
    quarters = [np.median(part) for part in np.array_split(moves, 4)]
    return bool(min(quarters) > 0.7 * max(quarters))


def is_constant(values: F64) -> bool:
    return len(np.unique(values[np.isfinite(values)])) < 2


def is_flag(values: F64) -> bool:
    """True for ones, or ones and zeros. Zeros alone are also what a detached lead can give."""
    return 1 in values and bool(np.isin(values[np.isfinite(values)], (0, 1)).all())


def is_stepped(values: F64, fs: float) -> bool:
    """True for a number that is updated now and then, such as a heart rate."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) > 1 and np.median(np.diff(rows)) >= _HELD_S * fs:
        return True
    finite = values[rows]
    changes = np.flatnonzero(finite[1:] != finite[:-1])
    return len(changes) > 2 and bool(np.quantile(np.diff(changes), 0.25) >= _HELD_S * fs)


def examine(values: F64, fs: float) -> Findings:
    """What the monitor makes of a channel once it has the size of an ECG."""
    from monitor import Analyzer

    size = usual_size(values[:, None], fs)[0]
    finite = values[np.isfinite(values)]
    if not 1e-30 < size < 1e30 or len(np.unique(finite)) < _MIN_LEVELS:
        return Findings()
    scaled = (values - np.median(finite)).clip(-1e3 * size, 1e3 * size) * (_JUDGED_MV / size)
    analyzer = Analyzer(fs, leads=1)
    events = [event.to_dict() for event in analyzer.push(scaled) + analyzer.finish()]
    qualities = [event["quality"] or 0.0 for event in events if event["type"] == "vitals"]
    beats = [round(event["t"] * fs) for event in events if event["type"] == "beat"]
    beat_size = 0.0
    if len(beats) >= max(2, _MIN_BEATS_PER_S * len(values) / fs) and _is_sharp(scaled, fs):
        reach = round(0.1 * fs)
        around = [values[max(0, beat - reach) : beat + reach] for beat in beats]
        ranges = [np.fmax.reduce(part) - np.fmin.reduce(part) for part in around]
        beat_size = float(np.median(np.nan_to_num(ranges)))
    return Findings(
        quality=float(np.median(qualities[1:] or 0.0)),  # The first second is the filters'.
        beat_size=beat_size,
        narrow=bool(beat_size) and _are_spikes(scaled, beats, fs),
        fibrillating=any(event.get("kind") == "vf" for event in events),
    )


def _is_sharp(values: F64, fs: float) -> bool:
    """Over one mains cycle, so that hum cancels out."""
    finite = values[np.isfinite(values)]
    if len(finite) < fs:
        return False
    for mains_hz in (50, 60):
        lag = max(1, round(fs / mains_hz))
        usual, steep = np.quantile(np.abs(finite[lag:] - finite[:-lag]), (0.5, 0.98))
        if steep > _MIN_STEEPNESS * usual:
            return True
    return False


def _are_spikes(values: F64, beats: list[int], fs: float) -> bool:
    if np.nanmedian(np.abs(values)) < _DEAD_MV:
        return False  # Blips on a dead level: an unused input, or a trigger.
    reach, side = round(0.2 * fs), round(0.04 * fs)
    shares = []
    for beat in beats:
        part = values[max(0, beat - reach) : beat + reach]
        if len(part) == 2 * reach and np.ptp(part) > 0:
            heights = part[side:-side] - (part[: -2 * side] + part[2 * side :]) / 2
            shares.append(np.abs(heights).max() / np.ptp(part))
    return bool(shares) and bool(np.median(shares) >= _MIN_SPIKE)
