"""Inference for boosted decision trees, held as flat arrays."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor._jit import fast_kernel, kernel
from monitor.arrays import F64, I64

FEATURE, LEFT, RIGHT, IF_NAN = range(4)
"""Columns of a node. A leaf's feature is -1."""
Links = NDArray[np.uint32]
_NONE = np.empty((0, 0))


@fast_kernel
def _dot(a: F64, b: F64) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@kernel
def _sum_leaves(
    roots: Links, links: Links, depth: int, values: F64, projection: F64, features: F64
) -> float:
    """All trees go down a level together, and a leaf leads to itself: no branch is mispredicted."""
    outputs, inputs = projection.shape
    kept = len(features) - inputs
    read, nodes = np.empty(kept + outputs), np.empty(len(roots), np.uint32)
    for index in range(kept):
        read[index] = features[index]
    for output in range(outputs):
        read[kept + output] = _dot(projection[output], features[kept:])
    for tree in range(len(roots)):
        nodes[tree] = roots[tree]
    for _ in range(depth):
        for tree in range(len(roots)):
            node = nodes[tree]
            value = read[links[node, FEATURE]]
            way = LEFT + (value > values[node]) + (IF_NAN - LEFT) * math.isnan(value)
            nodes[tree] = links[node, np.uint32(way)]
    total = 0.0
    for tree in range(len(roots)):
        total += values[nodes[tree]]
    return total


def project(features: F64, projection: F64) -> F64:
    kept, rest = features[..., : -len(projection)], features[..., -len(projection) :]
    return np.concatenate([kept, rest @ projection], axis=-1)


class Trees:
    """An ensemble. `values` holds the threshold of each split and the log-odds of each leaf.

    With a `projection` of n rows, the last n features are replaced by their product with it.
    A `calibration` has two rows: rising sums of the leaves, and the log-odds that they stand for.
    """

    def __init__(
        self,
        roots: I64,
        nodes: I64,
        values: F64,
        projection: F64 | None = None,
        calibration: F64 | None = None,
    ) -> None:
        splits = np.flatnonzero(nodes[:, FEATURE] >= 0)
        children = nodes[splits, LEFT:]
        # The kernel checks no bounds, and a cycle would have no depth.
        if (
            len(values) != len(nodes)
            or np.any((children <= splits[:, None]) | (children >= len(nodes)))
            or np.any((roots < 0) | (roots >= len(nodes)))
            or (calibration is not None and calibration.shape[:-1] != (2,))
        ):
            raise ValueError("the trees are malformed")
        links = np.arange(len(nodes))[:, None].repeat(IF_NAN + 1, axis=1)
        links[:, FEATURE], links[splits] = 0, nodes[splits]
        depth, level = 0, roots
        while len(level := level[nodes[level, FEATURE] >= 0]):
            depth, level = depth + 1, np.unique(nodes[level, LEFT:])
        self._roots, self._links = roots.astype(np.uint32), links.astype(np.uint32)
        self._depth, self._values, self._calibration = depth, values, calibration
        self._projection = _NONE if projection is None else np.array(projection.T, float, order="C")
        outputs, inputs = self._projection.shape
        self._needs = max(int(nodes[:, FEATURE].max()) + 1 - outputs, 0) + inputs

    def __call__(self, features: F64) -> float:
        if len(features) < self._needs:
            raise ValueError(f"the trees need {self._needs} features; got {len(features)}")
        odds = _sum_leaves(
            self._roots, self._links, self._depth, self._values, self._projection, features
        )
        curve = self._calibration
        return odds if curve is None else float(np.interp(odds, curve[0], curve[1]))
