"""What pacemakers and chest compressions add to an ECG. Samples have shape (n, leads)."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ecgmon.stress.waves import resampled, usual_size, wobble
from monitor.arrays import F64

_FINE_HZ = 4000  # Spikes are drawn at this rate, so that each falls anywhere between two samples.
_SPIKE_S = 0.15
MAX_SPIKE_MV = 6.0

SPIKES: dict[str, Callable[[F64], F64]] = {
    "plain": lambda t: np.exp(-t / 0.001),
    "recharging": lambda t: (t < 0.001) - 0.03 * np.exp(-t / 0.025),
    "biphasic": lambda t: np.sin(2 * np.pi * t / 0.02) * (t < 0.02) * np.exp(-t / 0.015),
    "ringing": lambda t: np.sin(2 * np.pi * 45 * t) * np.exp(-t / 0.012),
    "smeared": lambda t: t / 0.003 * np.exp(-t / 0.003),
}
"""By the time since the pulse, as different pacemakers and front ends leave it."""


def _bump(phase: F64, middle: float, width: float) -> F64:
    return np.exp(-0.5 * (((phase - middle + 0.5) % 1 - 0.5) / width) ** 2)


STROKES: dict[str, Callable[[F64], F64]] = {
    "round": lambda phase: np.sin(2 * np.pi * phase) + 0.2 * np.cos(4 * np.pi * phase),
    "leaning": lambda phase: _bump(phase, 0.3, 0.07) + 0.8 * _bump(phase, 0.47, 0.13),
    "peaked": lambda phase: _bump(phase, 0.3, 0.06) - 0.4 * _bump(phase, 0.55, 0.12),
    "notched": lambda phase: _bump(phase, 0.3, 0.07) + 0.7 * _bump(phase, 0.55, 0.08),
    "square": lambda phase: np.tanh(3 * np.sin(2 * np.pi * phase)),
}
"""By the number of strokes so far."""


def pace(samples: F64, fs: float, times_s: F64, size_mv: float, rng: Generator) -> str:
    """Add spikes of one shape, up to this size in the first lead, and name that shape."""
    name = str(rng.choice(list(SPIKES)))
    spike = SPIKES[name](np.arange(round(_SPIKE_S * _FINE_HZ)) / _FINE_HZ)
    fine = np.zeros(int(np.ceil(len(samples) / fs * _FINE_HZ)) + len(spike))
    for first in (times_s * _FINE_HZ).round().astype(int):
        fine[first : first + len(spike)] += spike
    # Half the recorders average over each sample. The rest filter sharply, which rings.
    if rng.random() < 0.5:
        edges = (np.arange(len(samples) + 1) - 0.5) * _FINE_HZ / fs
        spikes = np.diff(np.interp(edges, np.arange(len(fine)), fine.cumsum()))
    else:
        spikes = resampled(fine, _FINE_HZ, fs)[: len(samples)]
    by_lead = (rng.choice([-1, 1], 2) * [1, rng.uniform(0.3, 1.2)])[: samples.shape[1]]
    samples += spikes[:, None] * by_lead * size_mv / np.abs(spikes).max()
    return name


def compress(samples: F64, fs: float, sizes_mv: F64, rng: Generator) -> str:
    """Add uneven strokes of this size in each lead, peak to peak, and describe them."""
    count, bpm = len(samples), rng.uniform(50, 130)
    phase = np.cumsum(bpm / 60 * (1 + 0.03 * wobble(count, fs, 1.5, rng))) / fs
    force = (1 + 0.12 * wobble(count, fs, 1, rng)) * (phase / 0.25).clip(0, 1)
    names = [str(name) for name in rng.choice(list(STROKES), samples.shape[1])]
    for lead, name in enumerate(names):
        strokes = STROKES[name](phase)
        strokes = rng.choice([-1, 1]) * force * (strokes - strokes.mean())
        samples[:, lead] += strokes * sizes_mv[lead] / usual_size(strokes[:, None], fs)
    return f"{names[0]} strokes at {bpm:.0f} a minute"
