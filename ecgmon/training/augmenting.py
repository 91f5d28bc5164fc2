"""What a bedside does to an ECG: other lead axes, noise, gain changes and lost leads."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecgmon.training import noise, pacemakers, strips
from ecgmon.training.noise import NoiseBank, log_uniform
from ecgmon.training.strips import Strip
from monitor.arrays import F32, Bools
from monitor.signal.conditioning import DETACHED_S, RATE_HZ
from monitor.signal.framing import FRAME, FRAME_S

_CLEAN, _UNREADABLE = 0.08, 0.6
"""Noise RMS over the ECG's peak at which the quality target reaches 1 and 0."""
_BURIED = 1.2
"""Above this on every lead nothing of the heart can be seen, so nothing should be reported."""


def peak_mv(strip: Strip) -> F32:
    """For each lead, about the height of a QRS: the median peak of the beats, or of 2 s pieces."""
    trace = strip.trace
    if len(strip.beats_s) >= 2:
        rows = np.round(strip.beats_s[:, None] * RATE_HZ).astype(int) + np.arange(-12, 13)
        pieces = trace[:, np.clip(rows, 0, trace.shape[1] - 1)]
    else:
        pieces = trace[:, : trace.shape[1] // 500 * 500].reshape(2, -1, 500)
    return np.asarray(np.maximum(np.median(np.abs(pieces).max(axis=2), axis=1), 0.05))[:, None]


def _burst(rng: Generator, n: int) -> F32:
    """An envelope that is on for a random span."""
    start, length = rng.uniform(-0.3, 0.9) * n, log_uniform(rng, 0.04, 1.3) * n
    index = np.arange(n)
    ramp = np.minimum(index - start, start + length - index) / log_uniform(rng, 10, 200)
    return np.asarray(np.clip(ramp, 0, 1), np.float32)


def vary_heart(strip: Strip, rng: Generator) -> None:
    """Turn the lead axes, and now and then add tall T waves or clip the peaks."""
    trace, n = strip.trace, strip.trace.shape[1]
    if strip.leads == 2:
        if rng.random() < 0.4:
            turn = rng.uniform(-0.7, 0.7, 2).astype(np.float32)
            trace = trace + trace[::-1] * turn[:, None]
        if rng.random() < 0.5:
            trace = trace[::-1]
    trace = trace * rng.choice(np.array([-1, 1], np.float32), (2, 1))
    if rng.random() < 0.2:  # Another recorder's frequency response.
        smooth = uniform_filter1d(trace, rng.choice([3, 5, 25, 51]))
        trace = trace + (smooth - trace) * np.float32(rng.uniform(-0.7, 0.6))
    if rng.random() < 0.3:  # A shift of phase makes a complex more, or less, biphasic.
        slope = noise.low_passed(np.gradient(trace, axis=1))
        trace = trace + slope * rng.uniform(-3, 3, (2, 1)).astype(np.float32)
    beats_s, strip.trace = strip.beats_s, trace
    if len(beats_s) > 2 and rng.random() < 0.06:
        rr_s = np.median(np.diff(beats_s))
        width = rng.uniform(0.035, 0.06) * min(rr_s / 0.7, 1) * RATE_HZ
        bell = np.exp(-0.5 * (np.arange(-50, 51) / width) ** 2)
        at_s = beats_s + rng.uniform(0.24, 0.33) * np.sqrt(min(rr_s, 1.2))
        waves = np.convolve(noise.impulses(n, at_s, np.ones(len(at_s))), bell, "same")
        waves = noise.high_passed(waves / max(waves.max(), 1e-6))
        trace = trace + waves * peak_mv(strip) * rng.uniform(-1, 1.8, (2, 1)).astype(np.float32)
    if rng.random() < 0.03:  # An amplifier that clips.
        limit_mv = peak_mv(strip) * np.float32(rng.uniform(0.5, 1))
        trace = np.clip(trace, -limit_mv, limit_mv)
    strip.trace = trace


def _pacing(strip: Strip, rng: Generator) -> F32:
    """Spikes that lead each beat, or that march through regardless of the heart."""
    n, beats_s = strip.trace.shape[1], strip.beats_s
    strip.marks[:, strips.SINUS] = np.nan
    fibrillates = strip.marks[:, strips.FIBRILLATION] == 1
    if fibrillates.any() and rng.random() < 0.6:  # It sensed the beats, and does not sense VF.
        unsensed = np.repeat(strip.marks[:, strips.VENTRICULAR] != 0, FRAME)
        return np.asarray(pacemakers.marching(n, rng) * unsensed)
    if (
        len(beats_s) < 3
        or np.median(np.diff(beats_s)) < 0.5
        or fibrillates.any()
        or rng.random() < 0.15
    ):
        return pacemakers.marching(n, rng)
    atrial, ventricular = [(True, False), (False, True), (True, True)][rng.choice([0, 0, 1, 2])]
    strip.marks[:, strips.SINUS] = 0
    if ventricular:
        strip.classes = np.full_like(strip.classes, strips.UNCLASSED)
    return pacemakers.leading(n, beats_s, rng, atrial=atrial, ventricular=ventricular)


def _tremor(strip: Strip, rng: Generator) -> F32:
    """Tremor, chest therapy or tooth brushing. Only a QRS that shows through tells it from VF."""
    n = strip.trace.shape[1]
    waves = noise.oscillation(rng, n, rng.uniform(2, 7.5), rng.uniform(0.1, 1))
    envelope = np.maximum(_burst(rng, n), _burst(rng, n))
    sizes = log_uniform(rng, 0.15, 2.5 if strip.leads == 2 else 1.5), log_uniform(rng, 0.02, 0.4)
    beats = noise.impulses(n, strip.beats_s, np.ones(len(strip.beats_s)))
    beatless = (maximum_filter1d(beats, 3 * RATE_HZ) == 0) & (envelope > 0)
    unsure = beatless[::FRAME] & (strip.marks[:, strips.BEATS_KNOWN] == 1)
    for column in (strips.VENTRICULAR, strips.FIBRILLATION):
        strip.marks[unsure & (strip.marks[:, column] == 0), column] = np.nan
    return np.asarray(waves * envelope * np.array(sizes)[:, None], np.float32)


def _artefact(strip: Strip, bank: NoiseBank, rng: Generator) -> F32:
    """Noise in units of the ECG's peak."""
    n = strip.trace.shape[1]
    total = np.zeros((2, n), np.float32)
    if rng.random() < 0.5:
        sizes = np.array([[log_uniform(rng, 0.4, 2.5)], [1.0]], np.float32)
        if rng.random() < 0.3:
            sizes[rng.integers(2)] *= 0.05
        envelope = _burst(rng, n) if rng.random() < 0.5 else 1
        total += bank.any(rng, n) * sizes * log_uniform(rng, 0.04, 0.8) * envelope
    if rng.random() < 0.14:
        total += _tremor(strip, rng)
    if rng.random() < 0.1:
        at = list(rng.integers(n, size=rng.integers(1, 4)))
        total += noise.steps(rng, n, at) * log_uniform(rng, 0.3, 8)
    if rng.random() < 0.08:
        total += noise.pops(rng, n) * np.float32(log_uniform(rng, 0.3, 2.5))
    if rng.random() < 0.05:  # Every lead is buried, under two kinds of noise at once.
        both = bank.any(rng, n) + noise.coloured(rng, n) * rng.random()
        total += both * _burst(rng, n) * log_uniform(rng, 0.5, 4)
    if strip.leads == 2 and rng.random() < 0.08:  # One lead is swamped.
        total[0] += bank.any(rng, n)[0] * _burst(rng, n) * log_uniform(rng, 1, 10)
    return total


def _change_gain(trace: F32, height_mv: F32, rng: Generator) -> None:
    at = int(rng.integers(trace.shape[1]))
    factor = log_uniform(rng, 1, 6) if rng.random() < 0.35 else log_uniform(rng, 0.14, 0.6)
    trace[: rng.choice([1, 2, 2, 2]), at:] *= np.float32(factor)
    if rng.random() < 0.4:  # The offset changes with it.
        trace += noise.steps(rng, trace.shape[1], [at]) * height_mv * log_uniform(rng, 0.1, 1.5)


def spoil(strip: Strip, bank: NoiseBank, rng: Generator, *, gently: bool) -> tuple[Bools, F32]:
    """Degrade the trace in place; return which leads are in use and their quality, by frame."""
    frames = len(strip.marks)
    height_mv = peak_mv(strip)
    artefact = _artefact(strip, bank, rng) * np.float32(0.3 if gently else 1)
    trace = strip.trace + artefact * height_mv
    if rng.random() < 0.06:
        trace += noise.hum(rng, trace.shape[1]) * height_mv * np.float32(log_uniform(rng, 0.05, 1))
    if rng.random() < (0.3 if np.any(strip.marks[:, strips.FIBRILLATION] != 0) else 0.11):
        trace += _pacing(strip, rng) * height_mv
    if rng.random() < 0.14:
        _change_gain(trace, height_mv, rng)
    # Mostly in mV, so small leads meet the gain floor as they do live; sometimes in counts.
    gain = (
        100 if rng.random() < 0.12 else log_uniform(rng, 0.15 if rng.random() < 0.25 else 0.5, 2.5)
    )
    strip.trace = trace * np.float32(gain)

    fast = artefact - uniform_filter1d(artefact, 51)  # Slow wander hides nothing.
    power = uniform_filter1d((fast**2).reshape(2, frames, FRAME).mean(axis=2), 31, origin=7)
    ratio = np.sqrt(np.maximum(power, 1e-9))
    quality = np.clip(np.log(_UNREADABLE / ratio) / np.log(_UNREADABLE / _CLEAN), 0, 1)

    use = np.ones((2, frames), bool)
    if strip.leads == 1 or (not gently and rng.random() < 0.27):
        use[1] = False
    elif rng.random() < 0.06:
        first, last = np.sort(rng.integers(frames + 1, size=2))
        strip.trace[1, first * FRAME : last * FRAME] = 0
        quality[1, first:last] = np.nan
        use[1, first + rng.choice([0, 50]) : last] = False  # A flat lead takes 2 s to notice.
    elif not gently and rng.random() < 0.06:  # A lead dies, and only its amplifier is heard.
        first = rng.integers(frames)
        hiss = noise.coloured(rng, (frames + 1) * FRAME)[0, (first + 1) * FRAME :]
        strip.trace[1, first * FRAME :] = hiss * gain * log_uniform(rng, 0.002, 0.03)
        quality[1, first:], ratio[1, first:] = np.nan, np.inf
    buried = np.where(use, ratio, np.inf).min(axis=0) > _BURIED
    strip.marks[np.ix_(buried, (strips.ATRIAL, strips.SINUS))] = 0
    for column in (strips.VENTRICULAR, strips.FIBRILLATION):  # Buried VF is not absent.
        strip.marks[buried & (strip.marks[:, column] != 0), column] = np.nan
    strip.keep_beats(~buried[np.minimum(strip.beats_s / FRAME_S, frames - 1).astype(int)])
    quality = quality * strip.marks[:, strips.QUALITY]
    return use, np.where(use, quality, np.nan).astype(np.float32)


def rail(strip: Strip, rng: Generator) -> None:
    """Send every lead to a constant level for a while, as when the electrodes come off."""
    n = strip.trace.shape[1]
    start = int(rng.integers(n))
    stop = start + int(log_uniform(rng, 0.5, 15) * RATE_HZ)
    level = np.zeros((2, n))
    # After a long flat stretch the conditioner takes out the step back.
    level[:, start : stop if stop - start < DETACHED_S * RATE_HZ else n] = rng.normal(0, 1, (2, 1))
    level = uniform_filter1d(level, 4) * peak_mv(strip) * log_uniform(rng, 0.5, 15)
    strip.trace[:, start:stop] = 0
    strip.trace += noise.high_passed(level)
    start_s, stop_s = start / RATE_HZ, stop / RATE_HZ
    for column in range(strips.MARKS):
        strip.mark(column, start_s, stop_s, 1 if column == strips.BEATS_KNOWN else np.nan)
    strip.keep_beats((strip.beats_s < start_s) | (strip.beats_s > stop_s))


def no_heart(bank: NoiseBank, frames: int, rng: Generator) -> Strip:
    """Mains hum, loose electrodes, the near silence of asystole, or a flat line."""
    n, kind = frames * FRAME, rng.random()
    if kind < 0.25:
        loud = noise.hum(rng, n) + bank.any(rng, n) * np.float32(log_uniform(rng, 0.003, 0.3))
        return strips.beatless(loud * np.float32(log_uniform(rng, 0.5, 8)), 0.0)
    if kind < 0.7:
        loud = bank.any(rng, n) + noise.coloured(rng, n) * np.float32(rng.random() ** 3)
        return strips.beatless(loud * np.float32(log_uniform(rng, 0.1, 3)), 0.0)
    if kind < 0.9:
        return strips.beatless(bank.any(rng, n) * np.float32(log_uniform(rng, 0.003, 0.04)), np.nan)
    return strips.beatless(np.zeros((2, n), np.float32), np.nan)
