"""The loss and the loop that fit every network."""

from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgmon.training.networks import Stack

_SAVE_EVERY = 500
_AVERAGED = 0.15
"""The result is the mean of the weights over this last share of the steps. One step's weights
carry the luck of its last few batches, and VF, with its few patients, shows that most."""
_LAST_PACE = 0.05


def masked_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Binary cross-entropy of each element; zero where the target is NaN, which means unknown."""
    return functional.binary_cross_entropy_with_logits(
        logits, targets.nan_to_num(), (~targets.isnan()).float(), reduction="none"
    )


def has_bfloat16() -> bool:
    """Whether the processor has bfloat16, which is quicker there and slow elsewhere."""
    return hasattr(torch.cpu, "get_capabilities") and bool(
        torch.cpu.get_capabilities().get("avx512_bf16")
    )


def _orthogonalise(update: Tensor) -> Tensor:
    """Bring the singular values of each wide matrix near 1 by Newton-Schulz iteration."""
    x: Tensor = update / (update.norm(dim=(-2, -1), keepdim=True) + 1e-7)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
    return x


class Run:
    """Minimises a loss, with Muon for the stacks and AdamW for the rest.

    Muon (orthogonalised momentum) gets far more from few steps. PyTorch's own takes only single
    matrices and works in bfloat16, which most CPUs lack.

    With a `progress` file, a run that was stopped goes on from near where it was.
    """

    def __init__(self, network: nn.Module, steps: int, progress: Path | None = None) -> None:
        self._network, self._steps, self._progress = network, steps, progress
        self._weights = list(network.parameters())
        self._stacks = [module.weight for module in network.modules() if isinstance(module, Stack)]
        self._momenta = [torch.zeros_like(weight) for weight in self._stacks]
        self._means = [torch.zeros_like(weight) for weight in self._weights]
        others = [p for p in self._weights if not any(p is weight for weight in self._stacks)]
        self._adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01)
        self._tensors: list[Tensor] = [*self._weights, *self._momenta, *self._means]
        self.step = 0
        """How many steps have been taken."""
        if progress and progress.exists():
            self.step, adam, tensors = torch.load(progress, weights_only=True)
            self._adam.load_state_dict(adam)
            _copy(tensors, self._tensors)

    def finish(self, next_loss: Callable[[], Tensor]) -> None:
        """Take the steps that are left, and leave the averaged weights in the network."""
        torch.set_flush_denormal(True)
        while self.step < self._steps:
            self._network.zero_grad()
            torch.autograd.backward(next_loss())
            self._descend()
            self.step += 1
            if self._progress and self.step % _SAVE_EVERY == 0:
                partial = self._progress.with_suffix(".partial")
                torch.save((self.step, self._adam.state_dict(), self._tensors), partial)
                partial.replace(self._progress)
        _copy(self._means, self._weights)

    def _descend(self) -> None:
        step, steps = self.step, self._steps
        pace = min((step + 1) / 50, 1.0, (1 - step / steps) / 0.8 + _LAST_PACE)
        self._adam.param_groups[0]["lr"] = 4e-3 * pace
        nn.utils.clip_grad_norm_(self._weights, 1.0)
        self._adam.step()
        with torch.no_grad():
            for weight, momentum in zip(self._stacks, self._momenta, strict=True):
                assert weight.grad is not None
                momentum.lerp_(weight.grad, 0.05)
                update = _orthogonalise(weight.grad.lerp(momentum, 0.95))
                weight.mul_(1 - 0.012 * pace * 0.03).sub_(update, alpha=0.012 * pace)
            if (averaged := step + 1 - int(steps * (1 - _AVERAGED))) > 0:
                for mean, latest in zip(self._means, self._weights, strict=True):
                    mean.lerp_(latest, 1 / averaged)


def _copy(sources: Sequence[Tensor], targets: Sequence[Tensor]) -> None:
    with torch.no_grad():
        for source, target in zip(sources, targets, strict=True):
            target.copy_(source)
