"""Streaming inference for stacks of causal, dilated, residual convolutions.

A layer with dilation d adds to each step a linear map of the rectified steps 2d, d and 0 ago.
Each layer remembers its own input, so a new step costs the same however long the stream is.

A network's weights are packed into one array in the order of their use. Each kernel takes the row
`at` which its weights start, and returns the row at which the next ones do.
"""

import functools
from collections.abc import Mapping

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES, add, aligned, load, multiply_add, padded, rectified, spread, store
from monitor.arrays import F32

TAPS = 3


def pack(weights: Mapping[str, F32], shapes: Mapping[str, tuple[int, ...]]) -> F32:
    """The named maps and stacks, which must have these shapes, since the kernels check no bounds.

    For each `LANES` outputs of a map there is a row of biases, and then a row for each input.
    One copy serves every bed: it stays in the processor's cache, and a whole ward starts quickly.
    So `weights` must not be changed afterwards.
    """
    return _packed(_Same(weights), tuple(shapes.items()))


class _Same:
    """A key for one set of weights, by identity."""

    def __init__(self, weights: Mapping[str, F32]) -> None:
        self.weights = weights

    def __hash__(self) -> int:
        return id(self.weights)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.weights is self.weights


@functools.lru_cache(maxsize=16)
def _packed(key: _Same, shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> F32:
    rows = []
    for name, shape in shapes:
        weight, bias = key.weights[f"{name}_weight"], key.weights[f"{name}_bias"]
        if weight.shape != shape or bias.shape != shape[:-1]:
            raise ValueError(f"{name}_weight should have {shape[-2]} rows of {shape[-1]}")
        outputs, inputs = shape[-2:]
        maps = np.concatenate((bias[..., None], weight), axis=-1).reshape(-1, outputs, 1 + inputs)
        maps = np.pad(maps, ((0, 0), (0, padded(outputs) - outputs), (0, inputs % 2)))
        rows.append(maps.reshape(-1, LANES, maps.shape[-1]).swapaxes(1, 2).reshape(-1, LANES))
    return aligned(np.concatenate(rows, dtype=np.float32))


def stack_shape(weights: F32) -> tuple[int, int, int]:
    """The shape that a stack of this depth and width must have."""
    layers, width, _ = weights.shape
    return layers, padded(width), TAPS * padded(width)


def new_history(weights: F32, steps: int) -> F32:
    """The memory of a stack at the start of a stream, if it advances `steps` at a time."""
    layers, width, _ = weights.shape
    return np.zeros((layers, 2**layers + steps, width), np.float32)


@kernel
def add_linear(weights: F32, at: int, x: F32, out: F32) -> int:
    """Add a linear map of `x` to `out`, for one step or for five.

    `x` has an even number of columns, and `out` a whole number of `LANES`.
    """
    inputs = x.shape[1]
    for first in range(0, out.shape[1], LANES):
        a = b = c = d = e = load(weights, (at, 0))
        at += 1
        if len(x) == 1:  # Two sums, since each addition has to wait for the one before.
            b = load(out, (0, first))
            for pair in range(inputs // 2):
                k = 2 * pair
                a = multiply_add(load(weights, (at + k, 0)), spread(x[0, k]), a)
                b = multiply_add(load(weights, (at + k + 1, 0)), spread(x[0, k + 1]), b)
            store(out, (0, first), add(a, b))
        else:
            for k in range(inputs):
                weight = load(weights, (at + k, 0))
                a = multiply_add(weight, spread(x[0, k]), a)
                b = multiply_add(weight, spread(x[1, k]), b)
                c = multiply_add(weight, spread(x[2, k]), c)
                d = multiply_add(weight, spread(x[3, k]), d)
                e = multiply_add(weight, spread(x[4, k]), e)
            store(out, (0, first), add(a, load(out, (0, first))))
            store(out, (1, first), add(b, load(out, (1, first))))
            store(out, (2, first), add(c, load(out, (2, first))))
            store(out, (3, first), add(d, load(out, (3, first))))
            store(out, (4, first), add(e, load(out, (4, first))))
        at += inputs
    return at


@kernel
def zeros(steps: int, width: int) -> F32:
    return np.zeros((steps, width), np.float32)


@kernel
def advance(weights: F32, at: int, history: F32, position: int, x: F32) -> int:
    """Pass steps `position`... through a stack with dilations 1, 2, 4..., and rectify them."""
    steps, width = x.shape
    taps = np.empty((steps, TAPS * width), np.float32)
    for layer in range(len(history)):
        dilation = 1 << layer
        size = 2 * dilation + steps
        now = (position - 1) % size
        for step in range(steps):
            now = now + 1 if now + 1 < size else 0
            middle = now - dilation if now >= dilation else now - dilation + size
            oldest = middle - dilation if middle >= dilation else middle - dilation + size
            for first in range(0, width, LANES):
                newest = rectified(load(x, (step, first)))
                store(history, (layer, now, first), newest)
                store(taps, (step, first), load(history, (layer, oldest, first)))
                store(taps, (step, width + first), load(history, (layer, middle, first)))
                store(taps, (step, 2 * width + first), newest)
        at = add_linear(weights, at, taps, x)
    for step in range(steps):
        for first in range(0, width, LANES):
            store(x, (step, first), rectified(load(x, (step, first))))
    return at
