"""Trains the waveform network on an endless stream of augmented strips."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from ecgmon.training import augmenting, complexes, composing, fitting, networks, strips
from ecgmon.training.corpus import Tape
from ecgmon.training.noise import NoiseBank, log_uniform
from ecgmon.training.strips import Strip
from monitor.arrays import F32, F64
from monitor.models import waveform
from monitor.models.waveform import LOOKAHEAD_FRAMES
from monitor.signal.framing import FRAME_S, HOP_FRAMES, frame_strip

_FRAMES = 500
_BATCH = 16

_SHARES = {
    "mitdb": 0.24,
    "svdb": 0.13,
    "cudb": 0.08,
    "vfdb": 0.10,
    "challenge2015": 0.13,
    "challenge2017": 0.07,
    "afpdb": 0.03,
    "real complexes": 0.13,
    "drawn complexes": 0.07,
    "no heart": 0.02,
}
"""How often each kind of strip is drawn. Within a database, every record is as likely."""


class StripSampler:
    """Draws strips from the tapes, joined now and then so that rhythms start and stop."""

    def __init__(self, tapes: Sequence[Tape], bank: NoiseBank, rng: Generator) -> None:
        self._bank, self._rng = bank, rng
        whole = [tape for tape in tapes if len(tape.strip.marks) >= _FRAMES]
        self._tapes = {name: [tape for tape in whole if tape.database == name] for name in _SHARES}
        self._classed = self._tapes["mitdb"] + self._tapes["svdb"]

    def _cut(self, tape: Tape) -> Strip:
        rng = self._rng
        speed = log_uniform(rng, 0.82, 1.22) if rng.random() < 0.7 else 1.0
        length_s = _FRAMES * FRAME_S * speed
        latest_s = tape.strip.duration_s - length_s
        start_s = rng.uniform(0, max(latest_s, 0))
        if len(tape.highlights_s) and rng.random() < tape.highlight_share:
            start_s = rng.choice(tape.highlights_s) - rng.uniform(0.2, 0.9) * length_s
        return tape.strip.cut(float(np.clip(start_s, 0, max(latest_s, 0))), _FRAMES, speed)

    def _draw(self) -> Strip:
        rng = self._rng
        kind = list(_SHARES)[rng.choice(len(_SHARES), p=list(_SHARES.values()))]
        if kind == "no heart":
            return augmenting.no_heart(self._bank, _FRAMES, rng)
        if kind == "drawn complexes":
            return composing.compose(complexes.drawn_complexes(rng), _FRAMES, rng)
        if kind == "real complexes":
            own, other = (
                complexes.real_complexes(self._classed[index].strip, rng)
                for index in rng.integers(len(self._classed), size=2)
            )
            if not own or not other:
                return self._draw()
            if not own.ventricular or rng.random() < 0.3:
                own = complexes.with_borrowed_ectopy(own, other, rng)
            return composing.compose(own, _FRAMES, rng)
        return self._cut(self._tapes[kind][rng.integers(len(self._tapes[kind]))])

    def strip(self) -> Strip:
        rng = self._rng
        strip = self._draw()
        augmenting.vary_heart(strip, rng)
        if strips.is_weakly_labelled(strip):
            return strip
        chance = rng.random()
        if chance < 0.02:
            augmenting.rail(strip, rng)
            return strip
        if chance < 0.08:
            other = augmenting.no_heart(self._bank, _FRAMES, rng)
        elif chance < 0.3 and np.any(strip.marks[:, strips.VENTRICULAR] == 1):
            other = self._cut(self._classed[rng.integers(len(self._classed))])
        else:
            return strip
        pair = (other, strip) if rng.random() < 0.55 else (strip, other)
        return strips.join(*pair, rng.uniform(2, 15))

    def example(self) -> list[np.ndarray]:
        """Frames and leads in use, then the targets for beats, rhythm and quality."""
        strip = self.strip()
        gently = strips.is_weakly_labelled(strip)
        use, quality = augmenting.spoil(strip, self._bank, self._rng, gently=gently)
        rhythm = _delayed(_rhythm_targets(strip))[HOP_FRAMES - 1 :: HOP_FRAMES]
        beats = _delayed(_beat_targets(strip))
        return [frame_strip(strip.trace), use, beats, rhythm, _delayed(quality.T).T]


def _delayed(targets: F32) -> F32:
    unknown = np.full_like(targets[:LOOKAHEAD_FRAMES], np.nan)
    return np.concatenate([unknown, targets[:-LOOKAHEAD_FRAMES]])


def _beat_targets(strip: Strip) -> F32:
    """For each frame: a bump around each R peak, the way to that peak, and the beat's class."""
    targets = np.full((len(strip.marks), 3), np.nan, np.float32)
    targets[:, 0] = 0
    position: F64 = strip.beats_s / FRAME_S - 0.5
    for shift in (-2, 2, -1, 1, 0):
        frame = np.clip(np.round(position).astype(int) + shift, 0, len(targets) - 1)
        offset = position - frame
        targets[frame, 0] = np.exp(-0.5 * (np.maximum(np.abs(offset) - 0.5, 0) / 0.7) ** 2)
        if abs(shift) < 2:
            targets[frame, 1] = offset
            targets[frame, 2] = np.where(strip.classes >= 0, strip.classes, np.nan)
    targets[strip.marks[:, strips.BEATS_KNOWN] != 1] = np.nan
    return targets


def _rhythm_targets(strip: Strip) -> F32:
    columns = (strips.VENTRICULAR, strips.FIBRILLATION, strips.ATRIAL)
    settled = [strips.settled(strip, column) for column in columns]
    return np.column_stack([*settled, strip.marks[:, strips.SOMEWHERE_VENTRICULAR]])


def _losses(outputs: tuple[Tensor, Tensor, Tensor], targets: Sequence[Tensor]) -> Tensor:
    (beats, rhythm, quality), (beat_goal, rhythm_goal, quality_goal) = outputs, targets
    bump, offset, label = beat_goal.unbind(2)
    near, classed = ~offset.isnan(), ~label.isnan()
    miss = beats[..., waveform.OFFSET][near] - offset[near]
    classes = functional.cross_entropy(
        beats[..., waveform.CLASSES :][classed],
        label[classed].long(),
        torch.tensor([1.0, 1.0, 1.5, 0.5]),
        reduction="sum",
    )
    somewhere = rhythm_goal[..., 3] == 1
    best = rhythm[..., waveform.VENTRICULAR].masked_fill(~somewhere, -1e4).amax(dim=1)
    rhythms = fitting.masked_loss(rhythm, rhythm_goal[..., :3]).mean(dim=(0, 1))
    return torch.stack(
        [
            3 * fitting.masked_loss(beats[..., waveform.QRS], bump).mean(),
            1.2 * (miss**2 + 0.003).sqrt().sum() / bump.numel(),
            5 * classes / bump.numel(),
            1.0 * rhythms[waveform.VENTRICULAR],
            0.5 * rhythms[waveform.FIBRILLATION],
            0.35 * rhythms[waveform.ATRIAL],
            0.3 * functional.softplus(-best[somewhere.any(dim=1)]).sum() / len(best),
            0.3 * fitting.masked_loss(quality, quality_goal).mean(),
        ]
    )


def train_waveform_network(
    tapes: Sequence[Tape], bank: NoiseBank, *, steps: int, seed: int
) -> dict[str, F32]:
    """Fit the network from scratch."""
    torch.manual_seed(seed)
    network = networks.WaveformTwin()
    sampler = StripSampler(tapes, bank, np.random.default_rng(seed))

    def next_loss() -> Tensor:
        examples = zip(*(sampler.example() for _ in range(_BATCH)), strict=True)
        frames, use, *targets = (torch.from_numpy(np.stack(part)) for part in examples)
        return _losses(network(frames, use), targets).sum()

    fitting.fit(network, next_loss, steps)
    return networks.export(network)
