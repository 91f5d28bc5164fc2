"""The last step of making a strip: a device samples it, and the monitor's front end takes it in."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from ecgmon.training.noise import low_passed
from monitor.arrays import F32
from monitor.signal.conditioning import DELAY, RATE_HZ, mains_sections
from monitor.signal.spikes import SpikeFinder

_NOTCHES = np.insert(mains_sections(RATE_HZ), 3, 1.0, axis=1)


def record(trace: F32, rng: Generator | None) -> tuple[F32, F32]:
    """The conditioned trace and its pacing spikes, in the shape and the time of `trace`.

    With `rng` the device may be an ICU monitor that samples at half the rate, where a spike and a
    narrow QRS are hardest to tell apart. Some of those export their samples at the full rate.
    """
    raw, fs = trace, RATE_HZ
    if rng and rng.random() < 0.4:
        if rng.random() < 0.6:
            trace = ndimage.convolve1d(trace, [0.25, 0.5, 0.25])
        raw, fs = trace[:, ::2], RATE_HZ // 2
        trace = signal.resample(raw, trace.shape[1], axis=1)
        if rng.random() < 0.25:
            raw, fs = trace, RATE_HZ
    samples = np.ascontiguousarray(raw.T, np.float64)
    spikes = SpikeFinder(fs, len(trace)).push(samples, trace.shape[1] + DELAY)[DELAY:]
    return low_passed(signal.sosfilt(_NOTCHES, trace)), np.ascontiguousarray(spikes.T)
