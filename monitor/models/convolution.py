"""Streaming inference for stacks of causal, dilated, residual convolutions.

A layer with dilation d adds to each step a linear map of the rectified steps 2d, d and 0 ago.
Each layer remembers its own input, so a new step costs the same however long the stream is.
"""

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32

TAPS = 3


def aligned(array: F32) -> F32:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(array.size + 16, np.float32)
    start = -room.ctypes.data % 64 // room.itemsize
    copy = room[start : start + array.size].reshape(array.shape)
    copy[...] = array
    return copy


def new_history(weights: F32, steps: int) -> F32:
    """The memory of a stack at the start of a stream, if it advances `steps` at a time."""
    layers, width, _ = weights.shape
    return np.zeros((layers, 2**layers + steps, width), np.float32)


@fast_kernel
def _add_five(weights: F32, x: F32, out: F32) -> None:
    """Five steps by two outputs at a time, which keeps all ten sums in vector registers."""
    for o in range(0, len(weights), 2):
        a0 = a1 = a2 = a3 = a4 = b0 = b1 = b2 = b3 = b4 = np.float32(0)
        for k in range(weights.shape[1]):
            a, b = weights[o, k], weights[o + 1, k]
            a0, b0 = a0 + a * x[0, k], b0 + b * x[0, k]
            a1, b1 = a1 + a * x[1, k], b1 + b * x[1, k]
            a2, b2 = a2 + a * x[2, k], b2 + b * x[2, k]
            a3, b3 = a3 + a * x[3, k], b3 + b * x[3, k]
            a4, b4 = a4 + a * x[4, k], b4 + b * x[4, k]
        for step, total in enumerate((a0, a1, a2, a3, a4)):
            out[step, o] += total
        for step, total in enumerate((b0, b1, b2, b3, b4)):
            out[step, o + 1] += total


@fast_kernel
def add_linear(weights: F32, bias: F32, x: F32, out: F32) -> None:
    """Add `x @ weights.T + bias` to `out`."""
    blocked = len(x) == 5 and len(weights) % 2 == 0
    if blocked:
        _add_five(weights, x, out)
    for step in range(len(x)):
        for o in range(len(weights)):
            total = bias[o]
            if not blocked:
                for k in range(weights.shape[1]):
                    total += weights[o, k] * x[step, k]
            out[step, o] += total


@fast_kernel
def linear(weights: F32, bias: F32, x: F32) -> F32:
    """`x @ weights.T + bias` for x of shape (steps, inputs)."""
    out = np.zeros((len(x), len(weights)), np.float32)
    add_linear(weights, bias, x, out)
    return out


@fast_kernel
def rectify(x: F32) -> None:
    """Replace negative values by zero, in place."""
    for step in range(len(x)):
        for channel in range(x.shape[1]):
            x[step, channel] = max(x[step, channel], np.float32(0))


@fast_kernel
def advance(weights: F32, biases: F32, history: F32, position: int, x: F32) -> None:
    """Pass steps `position`... through a stack with dilations 1, 2, 4..., in place."""
    steps, width = x.shape
    taps = np.empty((steps, TAPS * width), np.float32)
    for layer in range(len(weights)):
        dilation = 1 << layer
        size = 2 * dilation + steps
        now = (position - 1) % size
        for step in range(steps):
            now = now + 1 if now + 1 < size else 0
            for channel in range(width):
                history[layer, np.uint64(now), channel] = max(x[step, channel], np.float32(0))
            for tap in range(TAPS):
                then = now - (TAPS - 1 - tap) * dilation
                row = np.uint64(then if then >= 0 else then + size)
                for channel in range(width):
                    taps[step, np.uint64(tap * width + channel)] = history[layer, row, channel]
        add_linear(weights[layer], biases[layer], taps, x)
