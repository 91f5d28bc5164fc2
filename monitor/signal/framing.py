"""Cuts the trace into the gain-free 40 ms frames that the waveform network reads."""

import math

import numpy as np

from monitor._jit import fast_kernel, kernel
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

GAIN_CHANGE, SIZE, SIZE_GUESSED, SPIKE, SHARPNESS, CHANNELS = range(FRAME // 2, FRAME // 2 + 6)
"""A frame holds every second sample (the trace ends near 42 Hz), then: the change of gain; the
scale over the height of the patient's usual QRS, as a logarithm; 1 if that is a guess; the
height of a pacing spike; and how like a spike the usual QRS is, which tells an infant's beat from a
pacemaker's. The samples and the scale are of the trace without its spikes."""
USUAL_MV, USUAL_SHARPNESS = range(2)
"""What is remembered of a lead's usual QRS. Both are 0 while it is unknown."""
_GUESSED_QRS_MV = 1.0
_TALLEST_SPIKE = 8.0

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


@fast_kernel
def _sum_of_maxima(state: F32) -> float:
    total = 0.0
    for slot in range(_MAXIMA, STATE_SIZE):
        total += state[slot]
    return total


@kernel
def _compressed(share: float) -> float:
    return 6 * share / math.sqrt(1 + 3 * abs(share))


@kernel
def make_frame(trace: F32, spikes: F32, first: int, usual: F32, state: F32, frame: F32) -> float:
    """Fill `frame` from the `FRAME` samples of one lead from `first` on; return their peak in mV.

    `state` is `STATE_SIZE` zeros at the start of a stream.
    """
    own_peak = spike = 0.0
    for channel in range(GAIN_CHANGE):
        row = first + 2 * channel
        if abs(spikes[row]) > abs(spike):
            spike = spikes[row]
        value = trace[row] - spikes[row] - state[_LEVEL]
        state[_LEVEL] += _DRIFT * value + 1e-20
        frame[channel] = value
        own_peak = max(own_peak, float(abs(value)))

    count, peak = int(state[_COUNT]), own_peak
    state[_PEAKS + count % _PEAK_FRAMES] = peak
    for slot in range(_PEAKS, _MAXIMA):
        if state[slot] > peak:
            peak = state[slot]
    state[_MAXIMA + count % _MEAN_FRAMES] = peak
    mean = _sum_of_maxima(state) / min(count + 1, _MEAN_FRAMES)
    scale = max(max(mean, 0.25 * peak), FLOOR_MV)  # The mean is slow to follow a rise in gain.

    for channel in range(GAIN_CHANGE):
        frame[channel] = _compressed(frame[channel] / scale)
    frame[SPIKE] = _compressed(min(max(spike / scale, -_TALLEST_SPIKE), _TALLEST_SPIKE))
    change = math.log(scale / state[_SCALE]) if count else 0.0
    frame[GAIN_CHANGE] = min(max(10 * change, -3.0), 3.0)
    qrs_mv, frame[SHARPNESS] = usual[USUAL_MV], usual[USUAL_SHARPNESS]
    guessed = qrs_mv == 0
    size = math.log(scale / (_GUESSED_QRS_MV if guessed else qrs_mv))
    frame[SIZE], frame[SIZE_GUESSED] = min(max(size, -4.0), 2.0), guessed
    state[_SCALE] = scale
    # Wraps by a multiple of both ring sizes, so that float32 keeps counting exactly.
    cycle = _PEAK_FRAMES * _MEAN_FRAMES
    state[_COUNT] = count + 1 if count + 1 < 2 * cycle else cycle
    return own_peak


@kernel
def _frame_lead(trace: F32, spikes: F32, usual: F32, state: F32, frames: F32) -> None:
    for index in range(len(frames)):
        make_frame(trace, spikes, index * FRAME, usual[:, index], state, frames[index])


def frame_strip(trace: F32, spikes: F32, usual: F32) -> F32:
    """The frames, (leads, n, CHANNELS), of a (leads, n * FRAME) strip that starts a stream.

    `usual` is (2, leads, n).
    """
    frames = np.empty((len(trace), trace.shape[1] // FRAME, CHANNELS), np.float32)
    for lead, out in enumerate(frames):
        state = np.zeros(STATE_SIZE, np.float32)
        _frame_lead(trace[lead], spikes[lead], usual[:, lead], state, out)
    return frames
