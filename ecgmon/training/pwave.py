"""Trains the P-wave network on running averages of real beats."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgmon.training import fitting, networks
from ecgmon.training.pwave_examples import Averages
from ecgmon.training.pwave_sampling import PWaveSampler
from monitor.arrays import F32
from monitor.models import pwave
from monitor.models.pwave import CENTRE, END, ONSET, STEM_ROWS, STEP_ROWS, STEPS

_ROW_OF_STEP = STEP_ROWS * torch.arange(STEPS) + (STEM_ROWS - 1) / 2
_CENTRE_ERROR_ROWS, _EDGE_ERROR_ROWS = 2.5, 1.5
_LENGTH_WEIGHT = 20.0


class PWaveTwin(nn.Module):
    """The twin of `monitor.models.pwave.PWaveNetwork`."""

    def __init__(self) -> None:
        super().__init__()
        width = pwave.WIDTH
        waves = torch.arange(width)[:, None] / 3 * (torch.arange(STEM_ROWS) + 0.5) / STEM_ROWS
        window = torch.hann_window(STEM_ROWS + 1)[1:]
        self.filters = nn.Parameter(
            torch.cos(torch.pi * (waves + torch.rand(width, 1))) * window / 5
        )
        self.place = nn.Parameter(torch.randn(width, 1) * torch.linspace(-0.2, 0.2, STEPS))
        self.mix = nn.Linear(width, width)
        self.stack = networks.CentredStack(pwave.LAYERS, width)
        self.out = nn.Linear(width, pwave.OUTPUTS)

    def forward(self, weighted: Tensor) -> Tensor:
        """From (batch, leads, READ_ROWS) slopes, each times the root of its trust, to
        (batch, STEPS, outputs)."""
        atrial = weighted[..., slice(*pwave.ATRIAL_ROWS)].var(dim=2, correction=0)
        size = (atrial + pwave.QRS_SHARE**2 * weighted.var(dim=2, correction=0)).sum(dim=1)
        taps = (weighted / size.sqrt()[:, None, None]).unfold(2, STEM_ROWS, STEP_ROWS)
        strength = ((taps @ self.filters.T).square().sum(dim=1) + 1e-4).sqrt()
        x = self.mix(strength / (1 + strength)) + self.place.T
        outputs: Tensor = self.out(self.stack(x))
        return outputs


def _near(rows: Tensor, error_rows: float) -> Tensor:
    """The chance of each step, for a mark that may be off."""
    return (-(((_ROW_OF_STEP - rows[:, None]) / error_rows) ** 2) / 2).softmax(dim=1)


def _loss(outputs: Tensor, edges: Tensor, has_p_wave: Tensor, length_bias: Tensor) -> Tensor:
    loss = fitting.masked_loss(outputs[..., CENTRE].logsumexp(dim=1), has_p_wave.float()).sum()
    marked = ~edges[:, 0].isnan()
    logits, (onset, end) = outputs[marked], edges[marked].T
    centre = (onset + end) / 2
    for output, target in (
        (CENTRE, _near(centre, _CENTRE_ERROR_ROWS)),
        (ONSET, _near(onset, _EDGE_ERROR_ROWS)),
        (END, _near(end, _EDGE_ERROR_ROWS)),
    ):
        loss = loss + functional.cross_entropy(logits[..., output], target, reduction="sum")

    def edge(output: int, side: int) -> Tensor:
        steps = side * (_ROW_OF_STEP - centre[:, None]) / STEP_ROWS
        far = (steps < -0.5) | (steps > pwave.EDGE_STEPS)
        return logits[..., output].masked_fill(far, -1e4).softmax(dim=1) @ _ROW_OF_STEP

    length = (edge(END, 1) - edge(ONSET, -1)).clamp(min=4)
    log_length, true = length.log() + length_bias[marked], (end - onset).log()
    error = functional.smooth_l1_loss(log_length, true, beta=0.2, reduction="sum")
    return (loss + _LENGTH_WEIGHT * error) / len(outputs)


def train_p_wave_network(runs: Sequence[Averages], *, steps: int, seed: int) -> dict[str, F32]:
    """Fit the network from scratch."""
    torch.manual_seed(seed)
    network = PWaveTwin()
    # Each database's annotators have their own habits. The network keeps to those of qtdb.
    ludb_bias = nn.Parameter(torch.zeros(()))
    sampler = PWaveSampler(runs, np.random.default_rng(seed))

    def next_loss() -> Tensor:
        slopes, edges, kinds = sampler.batch()
        return _loss(
            network(torch.from_numpy(slopes)),
            torch.from_numpy(edges).float(),
            torch.from_numpy(kinds != "none"),
            ludb_bias * torch.from_numpy(kinds == "ludb"),
        )

    fitting.Run(nn.ModuleList([network, nn.ParameterList([ludb_bias])]), steps).finish(next_loss)
    return networks.export(network)
