"""Pacing artefacts, from a bare spike to the broad, slowly fading mark of an ICU monitor."""

import numpy as np
from numpy.random import Generator

from ecgmon.training import noise
from ecgmon.training.noise import log_uniform
from monitor.arrays import F32, F64
from monitor.signal.conditioning import RATE_HZ

_TIME_S = np.arange(-20, 110) / RATE_HZ


def _artefact(rng: Generator, widest_s: float) -> F32:
    """One artefact on two leads. Once low-passed, it is about as high as a QRS of 1."""
    width_s = log_uniform(rng, 0.002, widest_s)
    pulse = np.exp(-((_TIME_S / (0.6 * width_s)) ** 2))
    if rng.random() < 0.2:  # The device filtered it, so that it is no longer sharp.
        pulse = noise.low_passed(pulse)
    pulse = pulse / noise.low_passed(pulse).max()
    after_s = np.maximum(_TIME_S - width_s / 2, 0)
    leads = []
    for _ in range(2):
        shape = pulse
        if rng.random() < 0.45:
            shape = shape - np.roll(shape, rng.choice([-2, 1, 2, 2, 3, 4])) * rng.uniform(0.1, 0.9)
            shape = shape / np.abs(noise.low_passed(shape)).max()
        if rng.random() < 0.55:
            recovery = np.exp(-after_s / log_uniform(rng, 0.015, 0.15)) * (after_s > 0)
            shape = shape + recovery * rng.uniform(-0.5, 0.2)
        if rng.random() < 0.25:
            ringing = np.sin(2 * np.pi * rng.uniform(22, 55) * _TIME_S + rng.uniform(0, 7))
            fading = np.exp(-np.abs(_TIME_S) / rng.uniform(0.012, 0.04))
            shape = shape + ringing * fading * rng.uniform(0, 0.8)
        leads.append(shape * rng.choice([-1, 1]) * log_uniform(rng, 0.5, 2))
    return np.asarray(np.array(leads) * log_uniform(rng, 0.25, 3), np.float32)


def spikes(n: int, at_s: F64, rng: Generator, *, widest_s: float) -> F32:
    """(2, n) samples with the same artefact at each time. Sampling makes its height vary."""
    shape, room = _artefact(rng, widest_s), len(_TIME_S)
    trace = np.zeros((2, n + 2 * room), np.float32)
    sizes = 1 + rng.uniform(0, 0.6) ** 2 * rng.standard_normal(len(at_s))
    for time_s, size in zip(at_s.tolist(), sizes.tolist(), strict=True):
        start = round((time_s + _TIME_S[0]) * RATE_HZ) + room
        if 0 <= start < n + room:
            trace[:, start : start + room] += size * shape
    return trace[:, room:-room]


def leading(n: int, beats_s: F64, rng: Generator, *, atrial: bool, ventricular: bool) -> F32:
    """The artefacts of a pacemaker that drives these beats."""
    trace = np.zeros((2, n), np.float32)
    if atrial:
        trace += spikes(n, beats_s - rng.uniform(0.14, 0.37), rng, widest_s=0.045)
    if ventricular:
        lead_s = rng.uniform(0.03, 0.11) if rng.random() < 0.5 else rng.uniform(0.11, 0.26)
        trace += spikes(n, beats_s - lead_s, rng, widest_s=0.018)
    return trace


def marching(n: int, rng: Generator) -> F32:
    """The artefacts of a pacemaker that neither senses nor captures."""
    at_s = np.arange(rng.random(), n / RATE_HZ, rng.uniform(0.5, 1.2))
    trace = leading(n, at_s, rng, atrial=rng.random() < 0.2, ventricular=True)
    return trace * np.float32(log_uniform(rng, 1, 3))
