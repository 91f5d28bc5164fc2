"""The bandwidth of the Parzen window, chosen from the data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor._jit import fast_kernel
from monitor.arrays import F64
from monitor.entropy._checks import MAX_MAGNITUDE, as_dimension, as_real, as_series, is_flat

NEGLIGIBLE = 1e-30
"""Of a sum that holds a term of 1. Dropping such terms keeps slow subnormals away."""
_BANDWIDTH_RANGE = (1e-3, 16.0)
"""In standard deviations of the series."""


@fast_kernel
def _leave_one_out(templates: F64, repeats: F64, widest: float, levels: int) -> F64:
    """Sum over templates of ln(kernel sum over the others), at σ = widest / √2 ** level.

    `templates` has a column for each distinct template. Dividing σ by √2 squares every term,
    so one exponential a pair serves all the levels.
    """
    totals = np.zeros(levels)
    terms, others = np.empty(repeats.size), np.empty(repeats.size)
    for i in range(repeats.size):
        for j in range(terms.size):
            terms[j], others[j] = 0.0, repeats[j]
        for k in range(len(templates)):
            for j in range(terms.size):
                offset = templates[k, j] - templates[k, i]
                terms[j] += offset * offset
        others[i] -= 1
        if others[i] == 0:
            terms[i] = 1e300
        # Measured from the nearest neighbour, so that the sum of an outlier does not underflow.
        nearest, rate = terms[i], 0.5 / (widest * widest)
        for j in range(terms.size):
            nearest = min(nearest, terms[j])
        for j in range(terms.size):
            terms[j] = math.exp((nearest - terms[j]) * rate)
        for level in range(levels):
            total = 0.0
            for j in range(terms.size):
                total += others[j] * terms[j]
                terms[j] = terms[j] * terms[j] if terms[j] > NEGLIGIBLE else 0.0
            totals[level] += repeats[i] * (math.log(total) - nearest * rate)
            rate *= 2
    return totals


def _distinct_templates(series: F64, m: int) -> tuple[F64, F64]:
    """The distinct templates as columns, and how often each occurs."""
    templates = np.array([series[k : series.size - m + 1 + k] for k in range(m)])
    templates = templates[:, np.lexsort(templates)]
    edges = np.flatnonzero(np.r_[True, np.diff(templates).any(axis=0), True])
    return np.ascontiguousarray(templates[:, edges[:-1]]), np.diff(edges).astype(np.float64)


def _spline(knots: F64, values: F64, points: F64) -> F64:
    """The not-a-knot cubic spline through evenly spaced knots.

    scipy.interpolate has one, but importing it would add 0.4 s to the daemon's start.
    """
    n = knots.size
    equations = 4 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)
    equations[0, :3] = equations[-1, -3:] = 1, -2, 1
    bends = np.linalg.solve(equations, np.concatenate(([0], np.diff(values, 2), [0])))
    along = (points - knots[0]) / (knots[1] - knots[0])
    left = np.minimum(along.astype(np.intp), n - 2)
    gone = along - left
    rest = 1 - gone
    line = rest * values[left] + gone * values[left + 1]
    return np.asarray(
        line - gone * rest * ((1 + rest) * bends[left] + (1 + gone) * bends[left + 1])
    )


def kernel_bandwidth(x: ArrayLike, m: int = 2, *, step: float | None = None) -> float:
    """The Bayesian bandwidth for templates of length m, in the units of `x`.

    It is the posterior mean of σ under the leave-one-out likelihood and a prior of 1/(1 + σ²)
    for each dimension, on the series at unit variance. Ties would pull it to zero, so σ is
    kept to at least half of `step`, the resolution of `x`: by default the least gap between two
    of its values. A constant series, or one of fewer than m + 2 values, gives NaN.
    """
    series, m = as_series(x), as_dimension(m)
    if step is not None:
        step = as_real(step, "step", 0, MAX_MAGNITUDE)
    if series.size < m + 2 or is_flat(series):
        return math.nan
    if step is None:
        step = float(np.diff(np.unique(series)).min())
    spread = float(series.std())
    floor = max(step / 2 / spread, _BANDWIDTH_RANGE[0])
    levels = max(math.ceil(2 * math.log2(_BANDWIDTH_RANGE[1] / floor)) + 1, 4)
    knots = math.log(floor) + np.arange(levels) * math.log(2) / 2

    templates, repeats = _distinct_templates((series - series.mean()) / spread, m)
    sums = _leave_one_out(templates, repeats, math.exp(knots[-1]), levels)[::-1].copy()
    posterior = sums - m * (repeats.sum() * knots + np.log1p(np.exp(2 * knots)))

    # The log posterior is smooth in ln σ, but its peak is far narrower than the knots are apart.
    likely = np.flatnonzero(posterior > posterior.max() - 20)
    fine = np.linspace(knots[max(likely[0] - 1, 0)], knots[min(likely[-1] + 1, levels - 1)], 400)
    density = _spline(knots, posterior, fine) + fine  # dσ is σ d(ln σ).
    weights = np.exp(np.maximum(density - density.max(), -100))
    return spread * float(np.trapezoid(weights * np.exp(fine)) / np.trapezoid(weights))
