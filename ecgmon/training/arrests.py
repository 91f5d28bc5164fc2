"""VF as it is met at a bedside: slowed by minutes of arrest, fine, or under chest compressions.

The databases hold the first, clean seconds of a few dozen arrests, and little else.
"""

import numpy as np
from numpy.random import Generator

from ecgmon.training import marking, noise, strips
from ecgmon.training.corpus import Labelled
from ecgmon.training.noise import log_uniform
from ecgmon.training.strips import Strip
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME_S

FINEST_MV = 0.1
"""With lower peaks than this, VF is asystole to anyone who looks."""
_SHORTEST_S = 8.0


def has_vf(labelled: Labelled) -> bool:
    return bool(np.any(np.diff(labelled.vf_s) > _SHORTEST_S))


def fibrillation(labelled: Labelled, frames: int, rng: Generator) -> Strip:
    """A piece from anywhere in the patient's VF. A short episode's end comes with it."""
    is_slowed = rng.random() < 0.3
    speed = rng.uniform(0.36, 0.7) if is_slowed else log_uniform(rng, 0.75, 1.3)
    length_s, lengths_s = frames * FRAME_S * speed, np.diff(labelled.vf_s)[:, 0]
    weights = lengths_s * (lengths_s > _SHORTEST_S)
    start_s, end_s = labelled.vf_s[rng.choice(len(weights), p=weights / weights.sum())]
    start_s += rng.random() * max(end_s - start_s - length_s, 0)
    strip = labelled.strip.cut(min(start_s, labelled.strip.duration_s - length_s), frames, speed)
    if is_slowed:  # Flutter that is played slowly is plain VT.
        marking.doubt_slow_regular_vf(strip, 0, strip.duration_s + FRAME_S)
        strip.marks[:, [strips.ATRIAL, strips.SINUS]] = 0
    if _is_all_vf(strip) and rng.random() < 0.25:
        strip.trace = strip.trace[:, ::-1].copy()
        strip.marks = strip.marks[::-1].copy()
    return strip


def _is_all_vf(strip: Strip) -> bool:
    return bool(np.all(strip.marks[:, strips.VENTRICULAR] == 1)) and not len(strip.beats_s)


def blend(strip: Strip, other: Strip, rng: Generator) -> None:
    """Add another piece of VF, provided that neither holds anything else."""
    if _is_all_vf(strip) and _is_all_vf(other):
        share = rng.uniform(0.4, 1) * strip.trace[0].std() / (other.trace[0].std() + 1e-6)
        strip.trace[: strip.leads] += share * other.trace[[0, other.leads - 1][: strip.leads]]


def add_compressions(strip: Strip, rng: Generator) -> None:
    """Over the VF, from some moment on. It is still VF, and the strokes are no beats."""
    n, start_s = strip.trace.shape[1], rng.uniform(-4, 0.7 * strip.duration_s)
    under = strip.marks[:, strips.VENTRICULAR] == 1
    under[: max(round(start_s / FRAME_S), 0)] = False
    envelope = np.convolve(np.repeat(under, n // len(under)), np.hanning(RATE_HZ // 4), "same")
    size = strip.trace.std(axis=1, keepdims=True) * log_uniform(rng, 0.7, 3.5)
    strip.trace += noise.compressions(rng, n) * size * envelope / max(envelope.max(), 1)
    strip.marks[under, strips.QUALITY] = np.nan
