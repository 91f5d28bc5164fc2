"""The waveform network, streamed one hop at a time.

Every lead passes the same small stack, which also rates the lead. The leads in use are fused
by those ratings. A second stack finds and classes beats in each frame; a third, once a hop,
rates the rhythm. `ecgmon.training.networks` holds the twin that is trained.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, Bools
from monitor.models.convolution import add_linear, advance, linear, new_history, rectify
from monitor.signal.framing import CHANNELS, HOP_FRAMES, STATE_SIZE, make_frames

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
OUTPUTS = {"beat_out_weight": BEAT_OUTPUTS, "rhythm_out_weight": RHYTHM_OUTPUTS}


class NetworkOutput(NamedTuple):
    """What the network makes of one hop. The next hop overwrites it."""

    beats: F32
    """(HOP_FRAMES, BEAT_OUTPUTS)"""
    rhythm: F32
    leads: F32
    """Two rows: each lead's quality from 0 to 1, and its largest excursion in the hop in mV."""


_Layer = tuple[F32, F32]


@fast_kernel
def _read_lead(
    recent: F32, stem: _Layer, stack: _Layer, history: F32, position: int, out: F32
) -> None:
    windows = np.empty((HOP_FRAMES, STEM_FRAMES * CHANNELS), np.float32)
    for step in range(HOP_FRAMES):
        for frame in range(STEM_FRAMES):
            for channel in range(CHANNELS):
                windows[step, frame * CHANNELS + channel] = recent[step + frame, channel]
    x = linear(stem[0], stem[1], windows)
    advance(stack[0], stack[1], history, position, x)
    for step in range(HOP_FRAMES):
        for channel in range(x.shape[1]):
            out[step, channel] = max(x[step, channel], np.float32(0))


@fast_kernel
def _fuse(features: F32, trust: F32, use: Bools) -> F32:
    """The mean over the leads in use, weighted by trust, beside their maximum."""
    leads, steps, width = features.shape
    fused = np.zeros((steps, 2 * width), np.float32)
    for step in range(steps):
        total = np.float32(0)
        for lead in range(leads):
            if use[lead]:
                total += trust[lead, step]
        for lead in range(leads):
            if use[lead]:
                share = trust[lead, step] / total
                for channel in range(width):
                    value = features[lead, step, channel]
                    fused[step, channel] += share * value
                    fused[step, width + channel] = max(fused[step, width + channel], value)
    return fused


@fast_kernel
def _read_hop(
    trace: F32,
    use: Bools,
    qrs_mv: F32,
    hop: int,
    maps: tuple[F32, ...],
    stacks: tuple[F32, ...],
    biases: tuple[F32, ...],
    stack_biases: tuple[F32, ...],
    gain: F32,
    recent: F32,
    lead_history: F32,
    beat_history: F32,
    rhythm_history: F32,
    beats_out: F32,
    rhythm_out: F32,
    leads_out: F32,
) -> None:
    leads = len(use)
    position = hop * HOP_FRAMES
    features = np.empty((leads, HOP_FRAMES, len(maps[0])), np.float32)
    trust = np.empty((leads, HOP_FRAMES), np.float32)
    quality, peak_mv = leads_out[0], leads_out[1]
    peaks, heights_mv = np.empty(HOP_FRAMES, np.float32), np.empty(HOP_FRAMES, np.float32)
    for lead in range(leads):
        frames = recent[lead]
        for frame in range(STEM_FRAMES - 1):
            for channel in range(CHANNELS):
                frames[frame, channel] = frames[frame + HOP_FRAMES, channel]
        heights_mv[:] = qrs_mv[lead]
        make_frames(trace[:, lead], heights_mv, gain[lead], frames[STEM_FRAMES - 1 :], peaks)
        stem, stack = (maps[0], biases[0]), (stacks[0], stack_biases[0])
        _read_lead(frames, stem, stack, lead_history[lead], position, features[lead])
        rating = linear(maps[1], biases[1], features[lead])
        quality[lead] = peak_mv[lead] = 0
        for step in range(HOP_FRAMES):
            trust[lead, step] = math.exp(min(max(rating[step, TRUST], -30.0), 30.0))
            quality[lead] += 1 / (1 + math.exp(-rating[step, QUALITY])) / HOP_FRAMES
            peak_mv[lead] = max(peak_mv[lead], peaks[step])

    x = linear(maps[2], biases[2], _fuse(features, trust, use))
    advance(stacks[1], stack_biases[1], beat_history, position, x)
    rectify(x)
    beats_out[:] = 0
    add_linear(maps[3], biases[3], x, beats_out)

    pooled = np.zeros((1, x.shape[1]), np.float32)
    for step in range(HOP_FRAMES):
        for channel in range(x.shape[1]):
            pooled[0, channel] += x[step, channel] / np.float32(HOP_FRAMES)
    y = linear(maps[4], biases[4], pooled)
    advance(stacks[2], stack_biases[2], rhythm_history, hop, y)
    rectify(y)
    rhythm_out[:] = 0
    add_linear(maps[5], biases[5], y, rhythm_out.reshape(1, -1))


class WaveformNetwork:
    """The state of the network for one stream."""

    _MAPS = ("stem", "lead_out", "merge", "beat_out", "pool", "rhythm_out")
    _STACKS = ("lead", "beat", "rhythm")

    def __init__(self, weights: Mapping[str, F32], leads: int) -> None:
        self._hop = 0
        shapes = (HOP_FRAMES, BEAT_OUTPUTS), RHYTHM_OUTPUTS, (2, leads)
        self._reading = NetworkOutput(*(np.zeros(shape, np.float32) for shape in shapes))
        self._arrays = (
            *(
                tuple(weights[f"{name}_{part}"] for name in names)
                for part in ("weight", "bias")
                for names in (self._MAPS, self._STACKS)
            ),
            np.zeros((leads, STATE_SIZE), np.float32),
            np.zeros((leads, STEM_FRAMES - 1 + HOP_FRAMES, CHANNELS), np.float32),
            np.stack([new_history(weights["lead_weight"], HOP_FRAMES)] * leads),
            new_history(weights["beat_weight"], HOP_FRAMES),
            new_history(weights["rhythm_weight"], 1),
            *self._reading,
        )

    def read(self, trace: F32, use: Bools, qrs_mv: F32) -> NetworkOutput:
        """Advance by a (HOP, leads) piece of trace, fusing the leads marked in `use`.

        `qrs_mv` is the height of each lead's usual QRS, or 0 while that is unknown.
        """
        _read_hop(trace, use, qrs_mv, self._hop, *self._arrays)  # type: ignore[arg-type]
        self._hop += 1
        return self._reading
