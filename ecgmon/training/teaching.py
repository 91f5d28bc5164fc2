"""The folds' waveform networks teach the final one.

Each network has odd lapses of its own, which their mean does not share. That mean also says what to
make of the strips that have no label.
"""

from collections.abc import Sequence

import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from ecgmon.training import networks
from monitor.arrays import F32
from monitor.models.store import Arrays
from monitor.models.waveform import CLASSES, QRS

Outputs = tuple[Tensor, Tensor, Tensor]
"""A `WaveformTwin`'s, for beats, rhythm and quality."""

QRS_WEIGHT, CLASS_WEIGHT, QUALITY_WEIGHT = 4.5, 6, 0.3
RHYTHM_WEIGHTS = torch.tensor([1.0, 0.6, 0.35, 0.3])
"""Of each part of the loss, against labels and teachers alike. The rhythms are in the order of the
network's outputs."""
_WITHHELD = 0.3


def withheld(remembered: F32, rng: Generator) -> F32:
    """The usual QRS as the pupil is told it: now and then only late, or never.

    The teachers always knew it after a few beats. So they take a lasting lack of it as a sign that
    there are no beats, and an odd QRS that they doubt at first is never learned.
    """
    told = remembered.copy()
    if rng.random() < _WITHHELD:
        told[..., : int(told.shape[-1] * rng.uniform(0.2, 1.5))] = 0
    return told


class Teachers:
    def __init__(self, weights: Sequence[Arrays]) -> None:
        self._networks = [networks.WaveformTwin() for _ in weights]
        for network, each in zip(self._networks, weights, strict=True):
            networks.load(network, each)

    @torch.no_grad()
    def opinion(self, frames: Tensor, use: Tensor) -> list[Tensor]:
        """Their mean probabilities: of a QRS, of its classes, of each rhythm, and of quality."""
        each = [network(frames, use) for network in self._networks]
        beats, rhythm, quality = (torch.stack(part).float() for part in zip(*each, strict=True))
        classes = beats[..., CLASSES:].softmax(dim=-1)
        chances = beats[..., QRS].sigmoid(), classes, rhythm.sigmoid(), quality.sigmoid()
        return [chance.mean(dim=0) for chance in chances]


def disagreement(outputs: Outputs, opinion: Sequence[Tensor], use: Tensor) -> Tensor:
    """The loss for departing from an `opinion`."""
    (beats, rhythm, quality), (qrs, classes, rhythms, qualities) = outputs, opinion
    loss = functional.binary_cross_entropy_with_logits
    misclassed = -(classes * beats[..., CLASSES:].log_softmax(dim=-1)).sum(dim=-1)
    return (
        QRS_WEIGHT * loss(beats[..., QRS], qrs)
        + CLASS_WEIGHT * (qrs * misclassed).mean()
        + loss(rhythm, rhythms, RHYTHM_WEIGHTS) * rhythms.shape[-1]
        + QUALITY_WEIGHT * loss(quality, qualities, use.float())
    )
