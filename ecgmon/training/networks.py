"""The trainable twins of the networks in `monitor.models`."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from monitor.arrays import F32
from monitor.models import intervals
from monitor.models.convolution import TAPS
from monitor.models.store import Arrays
from monitor.models.waveform import BEAT_OUTPUTS, QUALITY, RHYTHM_OUTPUTS, STEM_FRAMES, TRUST
from monitor.signal.framing import CHANNELS, HOP_FRAMES


def _convolve(x: Tensor, weight: Tensor, bias: Tensor, dilation: int) -> Tensor:
    """Causal convolution of (batch, steps, inputs) by a (outputs, taps * inputs) matrix."""
    taps = weight.shape[1] // x.shape[2]
    padded = functional.pad(x, (0, 0, (taps - 1) * dilation, 0))
    # Channels-last 2-D convolution is the fastest form on a CPU, and needs no copy here.
    kernel = weight.view(len(weight), 1, taps, -1).permute(0, 3, 1, 2)
    out = functional.conv2d(padded[:, None].permute(0, 3, 1, 2), kernel, bias, 1, 0, (1, dilation))
    return out.permute(0, 2, 3, 1)[:, 0]


class Stack(nn.Module):
    """The twin of `monitor.models.convolution.advance`, with a final rectifier."""

    def __init__(self, layers: int, width: int) -> None:
        super().__init__()
        spread = (TAPS * width * layers) ** -0.5
        self.weight = nn.Parameter(torch.randn(layers, width, TAPS * width) * spread)
        self.bias = nn.Parameter(torch.zeros(layers, width))

    def forward(self, x: Tensor) -> Tensor:
        for layer, (weight, bias) in enumerate(zip(self.weight, self.bias, strict=True)):
            x = x + _convolve(x.relu(), weight, bias, 2**layer)
        return x.relu()


class CentredStack(Stack):
    """A stack that looks as far ahead as back."""

    def forward(self, x: Tensor) -> Tensor:
        x = x[:, None].permute(0, 3, 1, 2)  # Channels last, which is fastest.
        for layer, (weight, bias) in enumerate(zip(self.weight, self.bias, strict=True)):
            kernel = weight.view(len(weight), 1, -1, len(weight)).permute(0, 3, 1, 2)
            x = x + functional.conv2d(x.relu(), kernel, bias, 1, (0, 2**layer), (1, 2**layer))
        return x.relu().permute(0, 2, 3, 1)[:, 0]


class WaveformTwin(nn.Module):
    """The twin of `monitor.models.waveform.WaveformNetwork`."""

    def __init__(self, lead_width: int = 32, width: int = 48) -> None:
        super().__init__()
        self.stem = nn.Linear(STEM_FRAMES * CHANNELS, lead_width)
        self.lead = Stack(5, lead_width)
        self.lead_out = nn.Linear(lead_width, 2)
        self.merge = nn.Linear(2 * lead_width, width)
        self.beat = Stack(6, width)
        self.beat_out = nn.Linear(width, BEAT_OUTPUTS)
        self.pool = nn.Linear(width, width)
        self.rhythm = Stack(4, width)
        self.rhythm_out = nn.Linear(width, RHYTHM_OUTPUTS)

    def forward(self, frames: Tensor, use: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From (batch, 2, steps, CHANNELS) frames and a (batch, 2, steps) mask of leads in use
        to the outputs for beats, rhythm and lead quality."""
        batch, leads, steps, _ = frames.shape
        present = use.any(dim=2).flatten().nonzero()[:, 0]
        x = _convolve(frames.flatten(0, 1)[present], self.stem.weight, self.stem.bias, 1)
        x = self.lead(x)
        x = x.new_zeros(batch * leads, *x.shape[1:]).index_copy_(0, present, x)
        x = x.view(batch, leads, steps, -1)
        rating = self.lead_out(x)
        share = rating[..., TRUST].clamp(-30, 30).masked_fill(~use, -1e4).softmax(dim=1)
        first, second = (x * use[..., None]).unbind(1)
        mean = torch.lerp(first, second, share[:, 1, :, None].to(first.dtype))
        peak = first + (second - first).relu()
        x = self.beat(self.merge(torch.cat([mean, peak], dim=2)))
        pooled = x.view(batch, steps // HOP_FRAMES, HOP_FRAMES, -1).mean(dim=2)
        rhythm = self.rhythm_out(self.rhythm(self.pool(pooled)))
        return self.beat_out(x), rhythm, rating[..., QUALITY]


class IntervalTwin(nn.Module):
    """The twin of `monitor.models.intervals.IntervalNetwork`."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.stem = nn.Linear(intervals.CHANNELS, width)
        self.near = Stack(3, width)
        self.far = Stack(6, width)
        self.out = nn.Linear(width, 1)

    def forward(self, described: Tensor) -> Tensor:
        """From (batch, beats, channels) to (batch, beats) log-odds."""
        logits: Tensor = self.out(self.far(self.near(self.stem(described))))
        return logits[..., 0]


def export(network: nn.Module) -> dict[str, F32]:
    """The weights under the names that the live networks look for."""
    return {
        name.replace(".", "_"): np.array(value.numpy(), np.float32, order="C")
        for name, value in network.state_dict().items()
    }


def load(network: nn.Module, weights: Arrays) -> None:
    """The reverse of `export`."""
    names = network.state_dict()
    network.load_state_dict({name: torch.tensor(weights[name.replace(".", "_")]) for name in names})
