"""The loss and the loop that fit either network."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgmon.training.networks import Stack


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


def fit(network: nn.Module, next_loss: Callable[[], Tensor], steps: int) -> None:
    """Minimise `next_loss`, with Muon for the stacks and AdamW for the rest.

    Muon (orthogonalised momentum) gets far more from few steps. PyTorch's own takes only single
    matrices and works in bfloat16, which most CPUs lack.
    """
    torch.set_flush_denormal(True)
    stacks = [module.weight for module in network.modules() if isinstance(module, Stack)]
    momenta = [torch.zeros_like(weight) for weight in stacks]
    others = [p for p in network.parameters() if not any(p is weight for weight in stacks)]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01)
    for step in range(steps):
        pace = min((step + 1) / 50, 1.0, (1 - step / steps) / 0.8)
        adam.param_groups[0]["lr"] = 4e-3 * pace
        network.zero_grad()
        torch.autograd.backward(next_loss())
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        adam.step()
        with torch.no_grad():
            for weight, momentum in zip(stacks, momenta, strict=True):
                assert weight.grad is not None
                momentum.lerp_(weight.grad, 0.05)
                update = _orthogonalise(weight.grad.lerp(momentum, 0.95))
                weight.mul_(1 - 0.012 * pace * 0.03).sub_(update, alpha=0.012 * pace)
