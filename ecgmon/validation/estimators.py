"""A figure as a function of how often each patient is counted.

Each function takes a row of numbers for each patient: those of the patient's records, end to
end. It returns an `Estimator`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.arrays import F64

Estimator = Callable[[F64], F64]
"""From weights of shape (n, patients) to n values, NaN where there is nothing to count."""


def ratio(patients: Sequence[Sequence[float]], scale: float = 1) -> Estimator:
    """Pooled, from a part and a whole for each record."""
    parts, wholes = _sums(patients, 2)
    return lambda weights: scale * _divide(weights @ parts, weights @ wholes)


def mean_percent(patients: Sequence[Sequence[float]]) -> Estimator:
    """From a part and a whole for each record, with every patient weighing the same."""
    parts, wholes = _sums(patients, 2)
    shares = np.nan_to_num(_divide(parts, wholes))
    return lambda weights: 100 * _divide(weights @ shares, weights @ (wholes > 0))


def sd(patients: Sequence[Sequence[float]]) -> Estimator:
    """From the count of each record's values, their sum and the sum of their squares."""
    columns = _sums(patients, 3)

    def estimate(weights: F64) -> F64:
        count, total, squares = columns @ weights.T
        variance = _divide(squares - _divide(total**2, count), count - 1)
        return np.asarray(np.sqrt(variance.clip(0)))

    return estimate


def median(patients: Sequence[Sequence[float]]) -> Estimator:
    """From the values themselves."""
    values = np.array([value for row in patients for value in row], dtype=np.float64)
    order = np.argsort(values)
    owners = np.repeat(np.arange(len(patients)), [len(row) for row in patients])[order]
    ranked = np.append(values[order], np.nan)  # With no weight at all, `upper` points here.

    def estimate(weights: F64) -> F64:
        up_to = weights[:, owners].cumsum(axis=1)
        half = up_to[:, -1:] / 2
        lower, upper = (up_to < half).sum(axis=1), (up_to <= half).sum(axis=1)
        return np.asarray((ranked[lower] + ranked[upper]) / 2)

    return estimate


def _sums(patients: Sequence[Sequence[float]], width: int) -> F64:
    """Of shape (width, patients)."""
    rows = [np.array(row, dtype=np.float64).reshape(-1, width).sum(axis=0) for row in patients]
    return np.array(rows).reshape(-1, width).T


def _divide(parts: F64, wholes: F64) -> F64:
    return np.asarray(parts / np.where(wholes > 0, wholes, np.nan))
