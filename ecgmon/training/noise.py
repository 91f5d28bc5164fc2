"""Artefacts to lay over training strips. Each is (2, n), with an RMS of about 1."""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, signal

from monitor.arrays import F32, F64
from monitor.signal.conditioning import LOW_PASS_HZ, RATE_HZ

_HIGH_PASS = signal.butter(2, 0.5, "highpass", fs=RATE_HZ)
_LOW_PASS = signal.firwin(25, LOW_PASS_HZ, window=("kaiser", 4), fs=RATE_HZ)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def high_passed(trace: F32 | F64) -> F32:
    """What the conditioner's baseline filter would make of a drawn signal."""
    return np.asarray(signal.lfilter(*_HIGH_PASS, trace), np.float32)


def low_passed(trace: F32 | F64) -> F32:
    """What the conditioner's low-pass would make of it."""
    return np.asarray(ndimage.convolve1d(trace, _LOW_PASS, mode="nearest"), np.float32)


def _unit(trace: F32 | F64) -> F32:
    return np.asarray(trace / (trace.std(axis=1, keepdims=True) + 1e-9), np.float32)


def coloured(rng: Generator, n: int) -> F32:
    """Gaussian noise, from white to brown, within the conditioner's band."""
    hz = fft.rfftfreq(n, 1 / RATE_HZ)
    low_hz = log_uniform(rng, 0.5, 8)
    shape = (hz + 0.1) ** -(rng.uniform(0, 1) * (rng.random() < 0.7))
    shape *= hz**2 / (hz**2 + low_hz**2) / (1 + (hz / 41) ** 12)
    return _unit(fft.irfft(fft.rfft(rng.standard_normal((2, n), np.float32)) * shape, n))


def _wandering(rng: Generator, n: int, knot_s: float) -> F64:
    knots = np.arange(0, n + RATE_HZ, knot_s * RATE_HZ)
    return np.interp(np.arange(n), knots, rng.standard_normal(len(knots)))


def oscillation(rng: Generator, n: int, hz: float, chaos: float) -> F32:
    """A wave with harmonics, whose pace and size wander more as `chaos` goes from 0 to 1."""
    phase = np.cumsum(hz * (1 + 0.2 * chaos * _wandering(rng, n, 0.3))) * 2 * np.pi / RATE_HZ
    leads = []
    for _ in range(2):
        own = (phase + rng.uniform(0, 7) + chaos * _wandering(rng, n, 0.5)).astype(np.float32)
        wave = np.sin(own) + rng.uniform(0, 0.35) * np.sin(2 * own + rng.uniform(0, 7))
        leads.append(wave * np.exp(0.4 * chaos * _wandering(rng, n, 0.6)))
    return _unit(np.array(leads)) * np.float32(0.7)


def impulses(n: int, at_s: F64, sizes: F64) -> F32:
    """One lead that is zero but for a single sample of each size."""
    train = np.zeros(n, np.float32)
    where = np.round(at_s * RATE_HZ).astype(int)
    inside = (where >= 0) & (where < n)
    train[where[inside]] = sizes[inside]
    return train


def steps(rng: Generator, n: int, at: list[int]) -> F32:
    """Sudden changes of level, as when an electrode shifts."""
    jumps = np.zeros((2, n))
    for index in at:
        ramp = np.hanning(rng.choice([5, 5, 9, 25]) + 2)[1:-1]
        ramp = (ramp / ramp.sum())[: n - index]
        jumps[:, index : index + len(ramp)] += rng.standard_normal((2, 1)) * ramp
    return high_passed(np.cumsum(jumps, axis=1))


def pops(rng: Generator, n: int) -> F32:
    """Brief deflections at random times, as from a loose contact. Their height is about 1."""
    count = 1 + rng.poisson(log_uniform(rng, 1, 30))
    train = impulses(n, rng.uniform(0, n / RATE_HZ, count), rng.standard_normal(count))
    decay = np.exp(-1 / log_uniform(rng, 1, 40))
    return low_passed(signal.lfilter([1], [1, -decay], train) * rng.normal(0, 1, (2, 1)))


def hum(rng: Generator, n: int) -> F32:
    """Mains, from steady to so unsteady in size and phase that it leaks past the notches."""
    time_s = np.arange(n) / RATE_HZ
    phase = 2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.2)) * time_s
    if rng.random() < 0.4:  # The phase slips, as when samples are dropped.
        at_s = np.cumsum(rng.normal(1, rng.choice([0, 0.3]), 200)) * log_uniform(rng, 0.15, 1.5)
        phase += np.cumsum(impulses(n, at_s, rng.normal(rng.uniform(0, 2), rng.random(), 200)))
    wave = np.sin(phase) + rng.uniform(0, 0.3) ** 2 * np.sin(rng.choice([2, 3]) * phase)
    swell = np.exp(rng.uniform(0, 0.8) * _wandering(rng, n, log_uniform(rng, 0.05, 2)))
    if rng.random() < 0.2:  # A contact that makes and breaks.
        swell *= _wandering(rng, n, log_uniform(rng, 0.2, 2)) > 0
    return np.asarray(wave * swell * rng.lognormal(0, 0.4, (2, 1)), np.float32)


def compressions(rng: Generator, n: int) -> F32:
    """Chest compressions, from smooth strokes by hand to the jolts of a machine."""
    bpm = rng.uniform(95, 135) if rng.random() < 0.6 else rng.uniform(45, 95)
    unsteady = rng.choice([0.1, 0.5, 1.0])
    turns = np.cumsum(bpm / 60 * (1 + 0.06 * unsteady * _wandering(rng, n, 1.0))) / RATE_HZ
    harmonics, fading, cycle = (
        np.arange(1, 9)[:, None],
        rng.uniform(0.15, 0.7),
        np.arange(128) / 128,
    )
    leads = []
    for _ in range(2):
        if rng.random() < 0.65:
            sizes = fading**harmonics * rng.lognormal(0, 0.4, (8, 1))
            stroke = (sizes * np.sin(2 * np.pi * (harmonics * cycle + rng.random((8, 1))))).sum(0)
        else:  # A push, and then a recoil.
            push, recoil = (
                np.exp(-0.5 * ((cycle - at) / rng.uniform(0.045, 0.14)) ** 2)
                for at in (0.35, rng.uniform(0.45, 0.7))
            )
            stroke = (push - rng.uniform(0, 1) * recoil) * rng.choice([-1, 1])
        force = np.exp(0.25 * unsteady * _wandering(rng, n, 0.7))
        leads.append(force * np.interp(turns % 1, cycle, stroke - stroke.mean(), period=1))
    return _unit(high_passed(np.array(leads)))


class NoiseBank:
    """Recorded electrode motion, muscle noise and wander, beside drawn noise."""

    def __init__(self, recordings: list[F32]) -> None:
        # The noise stress test mixes these same recordings into its ECG. They are only ever
        # played backwards here, and at other speeds, so no tested waveform is trained on.
        self._recordings = [_unit(recording[:, ::-1]) for recording in recordings]

    def recorded(self, rng: Generator, n: int) -> F32:
        recording = self._recordings[rng.integers(len(self._recordings))]
        speed = log_uniform(rng, 0.7, 1.4)
        length = int(n * speed) + 2
        leads = []
        start = rng.integers(recording.shape[1] - length)
        for lead in rng.permutation(2):
            if rng.random() < 0.3:
                start = rng.integers(recording.shape[1] - length)
            piece = recording[lead, start : start + length] * rng.choice([-1, 1])
            leads.append(np.interp(np.arange(n) * speed, np.arange(length), piece))
        return np.array(leads, np.float32)

    def any(self, rng: Generator, n: int) -> F32:
        return self.recorded(rng, n) if rng.random() < 0.75 else coloured(rng, n)
