"""Trains the waveform network on an endless stream of augmented strips."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d
from torch import Tensor
from torch.nn import functional

from ecgmon.training import augmenting, devices, fitting, networks, sizes, strips, teaching
from ecgmon.training.corpus import Labelled
from ecgmon.training.noise import NoiseBank
from ecgmon.training.sampling import StripSampler
from ecgmon.training.strips import Strip
from monitor.arrays import F32, F64
from monitor.models import waveform
from monitor.models.store import Arrays
from monitor.models.waveform import LOOKAHEAD_FRAMES
from monitor.signal.framing import FRAME_S, GAIN_CHANGE, HOP_FRAMES, SPIKE, frame_strip

_BATCH = 16
_STILL_WEIGHT = 2.5
"""A false beat far from any true one can hide asystole, so it costs this many times as much."""
_FRESH = 6
_POOL = 3000
"""Making an example costs as much as learning from it. So only a few in each batch are fresh, and
the rest come again from the latest ones, with their leads inverted at random."""


def _example(strip: Strip, bank: NoiseBank, rng: Generator, *, is_taught: bool) -> list[np.ndarray]:
    """Frames and leads in use; the targets for beats, rhythm and quality; and if it `is_taught`,
    the frames that the teachers see."""
    use, quality = augmenting.spoil(strip, bank, rng, gently=strips.is_weakly_labelled(strip))
    strip.trace, spikes = devices.record(strip.trace, rng)
    remembered = sizes.remembered_qrs(strip, quality, rng)
    frames = frame_strip(strip.trace, spikes, remembered)
    rhythm = _delayed(_rhythm_targets(strip))[HOP_FRAMES - 1 :: HOP_FRAMES]
    parts = [use, _delayed(_beat_targets(strip)), rhythm, _delayed(quality.T).T]
    if not is_taught:
        return [frames, *parts]
    told = teaching.withheld(remembered, rng)
    own = frames if np.array_equal(told, remembered) else frame_strip(strip.trace, spikes, told)
    return [own, *parts, frames]


def _delayed(targets: F32) -> F32:
    unknown = np.full_like(targets[:LOOKAHEAD_FRAMES], np.nan)
    return np.concatenate([unknown, targets[:-LOOKAHEAD_FRAMES]])


def _beat_targets(strip: Strip) -> F32:
    """For each frame: a bump around each R peak, the way to that peak, the beat's class, and
    whether the ventricles stand still there."""
    targets = np.full((len(strip.marks), 4), np.nan, np.float32)
    targets[:, 0] = 0
    position: F64 = strip.beats_s / FRAME_S - 0.5
    for shift in (-2, 2, -1, 1, 0):
        frame = np.clip(np.round(position).astype(int) + shift, 0, len(targets) - 1)
        offset = position - frame
        targets[frame, 0] = np.exp(-0.5 * (np.maximum(np.abs(offset) - 0.5, 0) / 0.7) ** 2)
        if abs(shift) < 2:
            targets[frame, 1] = offset
            targets[frame, 2] = np.where(strip.classes >= 0, strip.classes, np.nan)
    active = (targets[:, 0] > 0) | (strip.marks[:, strips.VENTRICULAR] != 0)
    targets[:, 3] = ~maximum_filter1d(active, 31)
    targets[strip.marks[:, strips.BEATS_KNOWN] != 1] = np.nan
    return targets


def _rhythm_targets(strip: Strip) -> F32:
    settled = [strips.settled(strip, column) for column in strips.RHYTHMS]
    return np.column_stack([*settled, strip.marks[:, strips.SOMEWHERE_VENTRICULAR]])


def _losses(outputs: teaching.Outputs, targets: Sequence[Tensor]) -> Tensor:
    (beats, rhythm, quality), (beat_goal, rhythm_goal, quality_goal) = outputs, targets
    bump, offset, label, still = beat_goal.unbind(2)
    near, classed = ~offset.isnan(), ~label.isnan()
    miss = beats[..., waveform.OFFSET][near] - offset[near]
    classes = functional.cross_entropy(
        beats[..., waveform.CLASSES :][classed],
        label[classed].long(),
        torch.tensor([1.0, 1.0, 1.5, 0.5]),
        reduction="sum",
    )
    weights = 1 + (_STILL_WEIGHT - 1) * still.nan_to_num()
    somewhere = rhythm_goal[..., -1] == 1
    best = rhythm[..., waveform.VENTRICULAR].masked_fill(~somewhere, -1e4).amax(dim=1)
    rhythms = fitting.masked_loss(rhythm, rhythm_goal[..., :-1]).mean(dim=(0, 1))
    peaks = (weights * fitting.masked_loss(beats[..., waveform.QRS], bump)).mean()
    return torch.stack(
        [
            teaching.QRS_WEIGHT * peaks,
            1.2 * (miss**2 + 0.003).sqrt().sum() / bump.numel(),
            teaching.CLASS_WEIGHT * classes / bump.numel(),
            *(teaching.RHYTHM_WEIGHTS * rhythms),
            0.3 * functional.softplus(-best[somewhere.any(dim=1)]).sum() / len(best),
            teaching.QUALITY_WEIGHT * fitting.masked_loss(quality, quality_goal).mean(),
        ]
    )


def train_waveform_network(
    corpus_records: Sequence[Labelled],
    bank: NoiseBank,
    *,
    steps: int,
    seed: int,
    progress: Path,
    teachers: Sequence[Arrays] = (),
) -> dict[str, F32]:
    """Fit the network to the labels and to any `teachers` alike. It starts as the first of them.

    The run is saved in the file `progress` as it goes, and goes on from there if that exists.
    """
    torch.manual_seed(seed)
    network = networks.WaveformTwin()
    panel = teaching.Teachers(teachers) if teachers else None
    if teachers:
        networks.load(network, teachers[0])
    run = fitting.Run(network, steps, progress)
    rng = np.random.default_rng([seed, run.step])
    sampler = StripSampler(corpus_records, bank, rng)
    halved = fitting.has_bfloat16()

    pool: deque[tuple[Tensor, ...]] = deque(maxlen=_POOL)

    def fresh_examples() -> list[tuple[Tensor, ...]]:
        examples = [
            _example(sampler.strip(), bank, rng, is_taught=bool(panel)) for _ in range(_FRESH)
        ]
        parts = [torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True)]
        if panel:
            with torch.autocast("cpu", torch.bfloat16, enabled=halved):
                parts[-1:] = panel.opinion(parts[-1], parts[1])
        return list(zip(*parts, strict=True))

    def next_loss() -> Tensor:
        fresh = fresh_examples()
        pool.extend(fresh)
        again = [pool[index] for index in rng.integers(len(pool), size=_BATCH - _FRESH)]
        frames, use, *targets = map(torch.stack, zip(*fresh, *again, strict=True))
        signs = torch.randint(2, (_BATCH, 2, 1)) * 2 - 1
        frames[..., :GAIN_CHANGE] *= signs[..., None]
        frames[..., SPIKE] *= signs
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            beats, rhythm, quality = network(frames, use)
        outputs = beats.float(), rhythm.float(), quality.float()
        loss = _losses(outputs, targets[:3]).sum()
        return (loss + teaching.disagreement(outputs, targets[3:], use)) / 2 if panel else loss

    run.finish(next_loss)
    return networks.export(network)
