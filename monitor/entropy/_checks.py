"""The limits on input, and the errors that state them."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import F64

MAX_LENGTH = 100_000
"""About a day of beats; its five billion pairs take some tens of seconds."""
MAX_WINDOW = 50_000
"""About half a day of beats. Every push takes time in proportion to it."""
MAX_INTEGER = 1_000_000
"""A histogram has a bin for each possible distance, so integers cannot be of any size."""
MAX_MAGNITUDE = 1e15
"""Keeps squares and powers far from overflow."""
MAX_DIMENSION = 32


def as_series(x: ArrayLike, name: str = "x") -> F64:
    """A private, contiguous float64 copy of a finite one-dimensional series."""
    given = np.asarray(x)
    if given.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {given.dtype}")
    if given.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {given.shape}")
    if given.size > MAX_LENGTH:
        raise ValueError(f"{name} has {given.size:,} values; the size limit is {MAX_LENGTH:,}")
    if np.ma.is_masked(x):
        raise ValueError(f"{name} has masked values; remove them first")
    series = given.astype(np.float64, order="C")
    if not np.isfinite(series).all():
        raise ValueError(f"{name} must be finite; remove its NaN and infinite values")
    if series.size and np.abs(series).max() > MAX_MAGNITUDE:
        raise ValueError(f"{name} has values past the limit of ±{MAX_MAGNITUDE:g}; rescale it")
    return series


def as_count(value: object, name: str, low: int, high: int) -> int:
    """An integer option within its bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be an integer from {low} to {high:,}, not {value!r}")
    return int(value)


def as_dimension(m: object) -> int:
    """A template length."""
    return as_count(m, "m", 1, MAX_DIMENSION)


def as_window(window: object) -> int:
    """A window length."""
    return as_count(window, "window", 1, MAX_WINDOW)


def as_real(value: object, name: str, low: float, high: float) -> float:
    """A finite number within its bounds."""
    if not isinstance(value, float | Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def as_whole(value: float) -> int:
    """A value pushed to a sliding form that works on integers; 812.0 will do, 812.5 will not."""
    if not isinstance(value, int | np.integer):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"value must be a finite integer, not {value!r}")
        if value != int(value):
            raise ValueError(f"value must be an integer, not {value!r}; round it to a grid first")
    whole = int(value)
    if not -MAX_INTEGER <= whole <= MAX_INTEGER:
        raise ValueError(f"value is past the limit of ±{MAX_INTEGER:,}; use a coarser unit")
    return whole


def is_whole(series: F64) -> bool:
    """Whether the series is of integers close enough together to index a table by distance."""
    return bool(series.size and np.ptp(series) <= MAX_INTEGER and (series == series.round()).all())


def is_flat(series: F64) -> bool:
    """Whether the series has no spread to normalise by."""
    # The deviation of equal floats can round to just above zero, and that of tiny ones to zero.
    return bool(series.size == 0 or np.ptp(series) == 0 or series.std() == 0)
