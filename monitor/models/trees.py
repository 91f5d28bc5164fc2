"""Inference for boosted decision trees, held as flat arrays."""

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F64, I64

FEATURE, LEFT, RIGHT, IF_NAN = range(4)
"""Columns of a node. A leaf's feature is -1."""


@kernel
def _sum_leaves(roots: I64, nodes: I64, values: F64, features: F64) -> float:
    total = 0.0
    for node in roots:
        while nodes[node, FEATURE] >= 0:
            value = features[nodes[node, FEATURE]]
            if np.isnan(value):
                node = nodes[node, IF_NAN]
            else:
                node = nodes[node, LEFT if value <= values[node] else RIGHT]
        total += values[node]
    return total


def project(features: F64, projection: F64) -> F64:
    kept, rest = features[..., : -len(projection)], features[..., -len(projection) :]
    return np.concatenate([kept, rest @ projection], axis=-1)


class Trees:
    """An ensemble. `values` holds the threshold of each split and the log-odds of each leaf.

    With a `projection` of n rows, the last n features are replaced by their product with it.
    """

    def __init__(self, roots: I64, nodes: I64, values: F64, projection: F64 | None = None) -> None:
        splits = np.flatnonzero(nodes[:, FEATURE] >= 0)
        children = nodes[splits, LEFT:]
        # The kernel checks no bounds, and would never return from a cycle.
        if (
            len(values) != len(nodes)
            or np.any((children <= splits[:, None]) | (children >= len(nodes)))
            or np.any((roots < 0) | (roots >= len(nodes)))
        ):
            raise ValueError("the trees are malformed")
        self._arrays = roots, nodes, values
        self._projection = projection
        self._needs = int(nodes[:, FEATURE].max()) + 1

    def __call__(self, features: F64) -> float:
        # Training may have left the projected features unused.
        if self._projection is not None and self._needs > len(features) - len(self._projection):
            features = project(features, self._projection)
        if len(features) < self._needs:
            raise ValueError(f"the trees need {self._needs} features; got {len(features)}")
        return _sum_leaves(*self._arrays, features)
