"""Trains the waves network on averages of real beats."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgmon.training import fitting, networks
from ecgmon.training.waves_examples import ABSENT, Example
from ecgmon.training.waves_sampling import WavesSampler
from monitor.arrays import F32
from monitor.models import waves
from monitor.models.waves import READ_ROWS, STEM_ROWS, STEP_ROWS, STEPS, WIDTH
from monitor.waves.cycles import R_ROW

_ROW_OF_STEP = STEP_ROWS * torch.arange(STEPS) + (STEM_ROWS - 1) / 2
_ERROR_ROWS = torch.tensor([2.0, 1.3, 1.6, 2.5])
"""How far off each mark may be."""
_FROM_R = _ROW_OF_STEP - R_ROW
_PLACES = torch.stack([(_FROM_R / 20).tanh(), (-((_FROM_R / 25) ** 2)).exp()], dim=1)
"""A step knows on which side of the R peak it is, and whether it is near. If it knew how far, it
could guess at the T wave's end from the usual QT."""


class WavesTwin(nn.Module):
    """The twin of `monitor.models.waves.WavesNetwork`."""

    def __init__(self) -> None:
        super().__init__()
        cycles = (0.5 + torch.arange(WIDTH)[:, None] / 8) * (torch.arange(STEM_ROWS) / STEM_ROWS)
        filters = torch.cos(2 * torch.pi * (cycles + torch.rand(WIDTH, 1)))
        filters *= torch.hann_window(STEM_ROWS + 1)[1:] ** torch.linspace(0.3, 3, WIDTH)[:, None]
        self.filters = nn.Parameter((filters - filters.mean(dim=1, keepdim=True)) / 3)
        self.place = nn.Linear(_PLACES.shape[1] + 1, WIDTH, bias=False)
        self.mix = nn.Linear(WIDTH, WIDTH)
        self.stack = networks.CentredStack(waves.LAYERS, WIDTH)
        self.out = nn.Linear(WIDTH, waves.MARKS)

    def _stem_weight(self) -> Tensor:
        """Blind to the level, which is not known until the marks are."""
        return self.filters - self.filters.mean(dim=1, keepdim=True)

    def forward(self, mv: Tensor, clear_rows: Tensor) -> Tensor:
        """From (batch, leads, READ_ROWS) to (batch, STEPS, marks)."""
        rows = torch.arange(READ_ROWS)
        x = mv.gather(2, rows.minimum(clear_rows[:, None, None] - 1).expand_as(mv))
        is_slow = sum((rows >= first) & (rows < stop) for first, stop in waves.SLOW_ROWS)
        x = x - (x * is_slow).sum(dim=2, keepdim=True) / waves.SLOW_COUNT
        size = (x * x * (is_slow + waves.QRS_SHARE**2)).sum(dim=(1, 2), keepdim=True) / READ_ROWS
        taps = (x / size.sqrt()).unfold(2, STEM_ROWS, STEP_ROWS)
        strength = ((taps @ self._stem_weight().T).square().sum(dim=1) + 1e-4).sqrt()
        is_hidden = clear_rows[:, None] <= _ROW_OF_STEP + 0.5
        places = torch.cat([_PLACES.expand(len(mv), -1, -1), is_hidden[..., None]], dim=2)
        with torch.autocast(
            "cpu", torch.bfloat16, enabled=self.training and fitting.has_bfloat16()
        ):
            x = self.stack(self.mix(strength / (1 + strength)) + self.place(places))
        logits: Tensor = self.out(x.float())
        return logits

    @torch.no_grad()
    def export(self) -> dict[str, F32]:
        weights = networks.export(self)
        del weights["filters"]
        place = weights.pop("place_weight").T
        return weights | {
            "stem_weight": self._stem_weight().numpy(),
            "stem_bias": np.zeros(WIDTH, np.float32),
            "place": np.vstack([_PLACES.numpy() @ place[:-1], place[-1]]),
        }


def _loss(logits: Tensor, marks: Tensor, habit_rows: Tensor) -> Tensor:
    """`habit_rows` is how much later than the network each example's annotators put each mark."""
    is_absent, is_marked = marks == ABSENT, marks > 0
    rows = (marks.nan_to_num() - habit_rows)[:, None]
    away = _ROW_OF_STEP[:, None] - rows
    near = (-((away.detach() / _ERROR_ROWS) ** 2) / 2).softmax(dim=1)
    chances = functional.pad(logits, (0, 0, 0, 1)).log_softmax(dim=1)
    surprise = -(near * chances[:, :-1]).sum(dim=1) * is_marked - chances[:, -1] * is_absent
    local = logits.masked_fill(away.abs() > 6 * _ERROR_ROWS, -1e4).softmax(dim=1)
    error = (local * away).sum(dim=1) / _ERROR_ROWS
    miss = functional.smooth_l1_loss(error, torch.zeros_like(error), reduction="none", beta=0.5)
    return (surprise + 0.5 * miss * is_marked).sum() / len(marks)


def train_waves_network(examples: Sequence[Example], *, steps: int, seed: int) -> dict[str, F32]:
    """Fit the network from scratch."""
    torch.manual_seed(seed)
    network = WavesTwin()
    # Each database's annotators have their own habits. The network keeps midway between them.
    habits = nn.Parameter(torch.zeros(waves.MARKS))
    sampler = WavesSampler(examples, np.random.default_rng(seed))

    def next_loss() -> Tensor:
        mv, clear_rows, marks, is_qtdb = map(torch.from_numpy, sampler.batch())
        return _loss(network(mv, clear_rows), marks, 4 * habits * (is_qtdb[:, None] - 0.5))

    fitting.Run(nn.ModuleList([network, nn.ParameterList([habits])]), steps).finish(next_loss)
    return network.export()
