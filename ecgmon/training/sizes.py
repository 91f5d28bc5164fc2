"""What the monitor would remember of the patient's QRS at each moment of a training strip."""

import numpy as np
from numpy.random import Generator

from ecgmon.training import marking, strips
from ecgmon.training.noise import log_uniform
from ecgmon.training.strips import Strip
from monitor.arrays import F32, F64
from monitor.beats import usual_qrs
from monitor.beats.detection import LAG_S
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME, FRAME_S

_FRESH = 0.25
"""The share of strips that start a stream, with nothing remembered."""
_WRONG = 0.08
"""The share whose memory is far off, so that the network never trusts it over what it sees."""


def _beats_s(strip: Strip) -> F64:
    """The marked beats, and crudely found ones where there are no marks."""
    unknown = strip.marks[:, strips.BEATS_KNOWN] != 1
    beats_s = strip.beats_s
    if unknown.mean() > 0.3:
        found_s = marking.steepest_peaks_s(strip.trace)
        beats_s = np.sort(np.r_[beats_s, found_s[unknown[(found_s / FRAME_S).astype(int)]]])
    return np.asarray(beats_s[(beats_s > 0.1) & (beats_s < strip.duration_s - 1)])


def remembered_qrs(strip: Strip, quality: F32, rng: Generator) -> F32:
    """The usual QRS, (2, leads, frames), as the live code learns it from these beats."""
    rows = np.ascontiguousarray(strip.trace.T, np.float32)
    peaks = np.round(_beats_s(strip) * RATE_HZ).astype(int).tolist()
    shapes = [
        usual_qrs.describe(rows[peak - usual_qrs.BEFORE : peak + usual_qrs.AFTER]) for peak in peaks
    ]
    memory, both = usual_qrs.UsualQrs(2), np.ones(2, np.bool_)
    if rng.random() > _FRESH:
        if shapes and not np.any(strip.marks[:25, strips.FIBRILLATION] == 1):
            earlier, factor = np.median(shapes[:5], axis=0), rng.lognormal(0, 0.15)
        else:  # The strip starts in VF, asystole or noise, after some QRS that is not in it.
            earlier = np.ones((2, 3), np.float32)
            earlier[:, usual_qrs.HEIGHT] = 4 * rows[: 3 * RATE_HZ].std(axis=0) + 1e-3
            earlier[:, usual_qrs.BODY] = rng.uniform(0.15, 0.95, 2)
            factor = log_uniform(rng, 0.5, 6)
        if rng.random() < _WRONG:
            factor *= log_uniform(rng, 1 / 6, 6)
            earlier[:, usual_qrs.BODY] = log_uniform(rng, 0.03, 1)
        earlier[:, usual_qrs.HEIGHT] *= factor
        for _ in range(usual_qrs.MEMORY_BEATS):
            memory.learn(earlier, both)
    remembered = np.repeat(memory.remembered[..., None], len(strip.marks), axis=2)
    readable = np.ascontiguousarray(~(quality < 0.5).T)
    for peak, shape in zip(peaks, shapes, strict=True):
        memory.learn(shape, readable[peak // FRAME])
        remembered[..., peak // FRAME + round(LAG_S / FRAME_S) + 2 :] = memory.remembered[..., None]
    return remembered
