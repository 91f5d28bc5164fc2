"""Cuts the trace into the gain-free 40 ms frames that the waveform network reads."""

import math

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32
from monitor.signal.conditioning import RATE_HZ

FRAME = 10
"""Trace samples in a frame."""
FRAME_S = FRAME / RATE_HZ
HOP_FRAMES = 5
HOP = FRAME * HOP_FRAMES
"""Trace samples in a hop, the fixed step in which all analysis advances."""
HOP_S = HOP / RATE_HZ
HOPS_PER_S = RATE_HZ // HOP

CHANNELS = FRAME // 2 + 1
"""Every second sample of the frame (the trace ends near 42 Hz), then the change of gain."""

FLOOR_MV = 0.12
"""Smaller signals are not amplified further, so that the noise of asystole stays small."""

_PEAK_FRAMES = 30
_MEAN_FRAMES = 50
"""The scale is the 2 s mean of the 1.2 s peak: any artefact is forgotten after 3.2 s."""
_DRIFT = 1 - math.exp(-2 * math.pi * 1.2 / (RATE_HZ / 2))
"""A further 1.2 Hz high-pass, so that wander does not set the scale."""

_COUNT, _LEVEL, _SCALE, _PEAKS = range(4)
_MAXIMA = _PEAKS + _PEAK_FRAMES
STATE_SIZE = _MAXIMA + _MEAN_FRAMES


@kernel
def make_frames(trace: F32, state: F32, frames: F32, peaks: F32) -> None:
    """Fill `frames` (n, CHANNELS) and their `peaks` in mV from n * FRAME samples of one lead.

    `state` is `STATE_SIZE` zeros at the start of a stream.
    """
    for frame in range(len(frames)):
        peak = 0.0
        for channel in range(CHANNELS - 1):
            value = trace[frame * FRAME + 2 * channel] - state[_LEVEL]
            state[_LEVEL] += _DRIFT * value + 1e-20
            frames[frame, channel] = value
            peak = max(peak, abs(value))
        peaks[frame] = peak

        count = int(state[_COUNT])
        state[_PEAKS + count % _PEAK_FRAMES] = peak
        for slot in range(_PEAKS, _MAXIMA):
            peak = max(peak, state[slot])
        state[_MAXIMA + count % _MEAN_FRAMES] = peak
        total = 0.0
        for slot in range(_MAXIMA, STATE_SIZE):
            total += state[slot]
        scale = max(total / min(count + 1, _MEAN_FRAMES), 0.25 * peak, FLOOR_MV)

        for channel in range(CHANNELS - 1):
            value = 3 * frames[frame, channel] / scale
            frames[frame, channel] = 2 * value / math.sqrt(1 + abs(value))
        change = math.log(scale / state[_SCALE]) if count else 0.0
        frames[frame, CHANNELS - 1] = min(max(10 * change, -3.0), 3.0)
        state[_SCALE] = scale
        # Wraps by a multiple of both ring sizes, so that float32 keeps counting exactly.
        cycle = _PEAK_FRAMES * _MEAN_FRAMES
        state[_COUNT] = count + 1 if count + 1 < 2 * cycle else cycle


def frame_strip(trace: F32) -> F32:
    """The frames, (leads, n, CHANNELS), of a (leads, n * FRAME) strip that starts a stream."""
    frames = np.empty((len(trace), trace.shape[1] // FRAME, CHANNELS), np.float32)
    for lead, out in zip(trace, frames, strict=True):
        make_frames(lead, np.zeros(STATE_SIZE, np.float32), out, np.empty(len(out), np.float32))
    return frames
