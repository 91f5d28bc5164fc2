"""A finger's pulse wave (PPG), which follows the simulated heart's beats."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from monitor.arrays import F64
from simulators.heart import Heartbeat

NAME = "PLETH"
_WAVE_S = 1.5
"""A beat's wave has died away this long after its R peak."""
_EMPTY_RR_S, _FULL_RR_S = 0.25, 0.8
"""The heart ejects nothing after the first of these intervals, and in full after the second."""
_VENTRICULAR_SHARE = 0.7
_LEVEL, _BREATHING, _NOISE = 2.0, 0.04, 0.003


def ppg_chunks(
    beats: Iterator[Heartbeat], fs: float, n: int, breath_hz: float, rng: np.random.Generator
) -> Iterator[F64]:
    """`n` samples at a time, for ever, in units of a full pulse. With no beats it has no pulse."""
    transit_s = rng.uniform(0.2, 0.26)
    coming, last_t = next(beats, None), -math.inf
    near: list[tuple[float, float]] = []
    for start in count(0, n):
        t = np.arange(start, start + n) / fs
        near = [(at, size) for at, size in near if at + _WAVE_S > t[0]]
        while coming and coming.t < t[-1]:
            near.append((coming.t, _stroke(coming, coming.t - last_t)))
            last_t, coming = coming.t, next(beats, None)
        wave = _LEVEL + _BREATHING * np.sin(math.tau * breath_hz * t) + rng.normal(0, _NOISE, n)
        for at, size in near:
            wave += size * _wave(t - at - transit_s)
        yield wave


def _stroke(beat: Heartbeat, rr_s: float) -> float:
    filling = min(max((rr_s - _EMPTY_RR_S) / (_FULL_RR_S - _EMPTY_RR_S), 0.0), 1.0)
    return math.sqrt(filling) * (_VENTRICULAR_SHARE if beat.label == "V" else 1.0)


def _wave(since_foot_s: F64) -> F64:
    """A quick rise, a slower fall, and the small reflected wave that comes during the fall."""
    lag = since_foot_s - 0.12
    direct = np.exp(-0.5 * (lag / np.where(lag < 0, 0.045, 0.11)) ** 2)
    lag = since_foot_s - 0.39
    return np.asarray(direct + 0.33 * np.exp(-0.5 * (lag / np.where(lag < 0, 0.07, 0.17)) ** 2))
