"""The waveform network, streamed one hop at a time.

Every lead passes the same small stack, which also rates the lead. The leads in use are fused
by those ratings. A second stack finds and classes beats in each frame; a third, once a hop,
rates the rhythm. `ecgmon.training.networks` holds the twin that is trained.
"""

import math
from collections.abc import Mapping

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES
from monitor.arrays import F32, Bools
from monitor.models.convolution import add_linear, advance, new_history, pack, stack_shape, zeros
from monitor.signal.framing import CHANNELS, FRAME, HOP_FRAMES, STATE_SIZE, make_frame

LOOKAHEAD_FRAMES = 8
"""Each output describes the frame this many frames ago."""
STEM_FRAMES = 4

TRUST, QUALITY = range(2)
"""Columns of the output for a lead."""
QRS, OFFSET, CLASSES = range(3)
"""Columns of the output for a frame: is there an R peak, how many frames from the frame's
middle, and from `CLASSES` on, the logits of N, S, V and Q."""
BEAT_OUTPUTS = CLASSES + 4
VENTRICULAR, FIBRILLATION, ATRIAL, SINUS, RHYTHM_OUTPUTS = range(5)
"""Logits for a hop: VT or VF; VF alone; AF; each beat follows a P wave of its own."""
PEAK_MV = 0
"""Beside its `QUALITY` from 0 to 1, a lead's rating for a hop has its largest excursion."""

NetworkState = tuple[F32, F32, F32, F32, F32, F32]


def new_network(weights: Mapping[str, F32], leads: int) -> NetworkState:
    """The packed weights, and the memory of one stream at its start."""
    lead, beat, rhythm = (weights[f"{name}_weight"] for name in ("lead", "beat", "rhythm"))
    shapes = {
        "stem": (lead.shape[1], STEM_FRAMES * CHANNELS),
        "lead": stack_shape(lead),
        "lead_out": (2, lead.shape[1]),
        "merge": (beat.shape[1], 2 * lead.shape[1]),
        "beat": stack_shape(beat),
        "beat_out": (BEAT_OUTPUTS, beat.shape[1]),
        "pool": (rhythm.shape[1], beat.shape[1]),
        "rhythm": stack_shape(rhythm),
        "rhythm_out": (RHYTHM_OUTPUTS, rhythm.shape[1]),
    }
    return (
        pack(weights, shapes),
        np.zeros((leads, STATE_SIZE), np.float32),
        np.zeros((leads, STEM_FRAMES - 1 + HOP_FRAMES, CHANNELS), np.float32),
        np.stack([new_history(lead, HOP_FRAMES)] * leads),
        new_history(beat, HOP_FRAMES),
        new_history(rhythm, 1),
    )


@kernel
def _windows(trace: F32, spikes: F32, usual: F32, gain: F32, frames: F32) -> tuple[F32, float]:
    """For each new frame of one lead, the last `STEM_FRAMES`; and the hop's peak in mV."""
    for frame in range(STEM_FRAMES - 1):
        for channel in range(CHANNELS):
            frames[frame, channel] = frames[frame + HOP_FRAMES, channel]
    windows, peak_mv = zeros(HOP_FRAMES, STEM_FRAMES * CHANNELS), 0.0
    for step in range(HOP_FRAMES):
        newest = frames[STEM_FRAMES - 1 + step]
        peak_mv = max(peak_mv, make_frame(trace, spikes, step * FRAME, usual, gain, newest))
        for frame in range(STEM_FRAMES):
            for channel in range(CHANNELS):
                windows[step, frame * CHANNELS + channel] = frames[step + frame, channel]
    return windows, peak_mv


@kernel
def _fuse(x: F32, rating: F32, trusted: F32, fused: F32) -> None:
    """Take one more lead into the mean, weighted by trust, and into the maximum beside it."""
    width = x.shape[1]
    for step in range(HOP_FRAMES):
        trust = math.exp(min(max(float(rating[step, TRUST]), -30.0), 30.0))
        trusted[step, 0] += trust
        share = np.float32(trust / trusted[step, 0])
        for channel in range(width):
            fused[step, channel] += share * (x[step, channel] - fused[step, channel])
        for channel in range(width):
            if x[step, channel] > fused[step, np.uint64(width + channel)]:
                fused[step, np.uint64(width + channel)] = x[step, channel]


@kernel
def read_hop(
    state: NetworkState, hop: int, trace: F32, spikes: F32, use: Bools, usual: F32
) -> tuple[F32, F32, F32]:
    """Advance by a (HOP, leads) piece of trace and its pacing spikes, fusing the leads in `use`.

    `usual` has a column for each lead's usual QRS; see `make_frame`. The result has a
    row of outputs for each frame, one for the hop, and a rating for each lead.
    """
    weights, gains, frames, lead_history, beat_history, rhythm_history = state
    position, width, at = hop * HOP_FRAMES, lead_history.shape[3], 0
    fused, trusted = zeros(HOP_FRAMES, 2 * width), zeros(HOP_FRAMES, 1)
    ratings = zeros(len(gains), 2)
    for lead in range(len(gains)):
        windows, peak_mv = _windows(
            trace[:, lead], spikes[:, lead], usual[:, lead], gains[lead], frames[lead]
        )
        x, rating = zeros(HOP_FRAMES, width), zeros(HOP_FRAMES, LANES)
        at = add_linear(weights, 0, windows, x)
        at = advance(weights, at, lead_history[lead], position, x)
        at = add_linear(weights, at, x, rating)
        ratings[lead, PEAK_MV] = peak_mv
        for step in range(HOP_FRAMES):
            ratings[lead, QUALITY] += 1 / (1 + math.exp(-rating[step, QUALITY])) / HOP_FRAMES
        if use[lead]:
            _fuse(x, rating, trusted, fused)

    x, beats = zeros(HOP_FRAMES, beat_history.shape[2]), zeros(HOP_FRAMES, LANES)
    at = add_linear(weights, at, fused, x)
    at = advance(weights, at, beat_history, position, x)
    at = add_linear(weights, at, x, beats)

    pooled = zeros(1, x.shape[1])
    for step in range(HOP_FRAMES):
        for channel in range(x.shape[1]):
            pooled[0, channel] += x[step, channel] / np.float32(HOP_FRAMES)
    x, rhythm = zeros(1, rhythm_history.shape[2]), zeros(1, LANES)
    at = add_linear(weights, at, pooled, x)
    at = advance(weights, at, rhythm_history, hop, x)
    add_linear(weights, at, x, rhythm)
    return beats, rhythm, ratings
