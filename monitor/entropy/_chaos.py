"""The correlation dimension and the largest Lyapunov exponent of a delay embedding."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from monitor._jit import background_kernel
from monitor.arrays import F64
from monitor.entropy._checks import as_count, as_dimension, as_series, is_flat

MAX_LENGTH = 20_000
"""Both take O(N²) time, which is some seconds at this length."""
_MIN_POINTS = 50

_RADII_PER_OCTAVE = 4
_OCTAVES = 24
_MIN_PAIRS = 200
"""With fewer pairs inside a radius, the local slope is mostly chance."""
_MAX_SHARE = 0.2
"""With more of the pairs inside a radius, the curve is bent by the attractor's finite size."""
_MAX_BEND = 0.1
_MIN_RADII = 6

_NEAREST, _FARTHEST = 0.005, 0.15
"""As shares of the range: a neighbour is noise below the one, and is replaced above the other."""
_MIN_COSINE = math.cos(math.radians(30))

_ECG_DIMENSION_LAG_S = 0.083
_ECG_EXPONENT_LAG_S = 0.165
_ECG_EVOLVE_S = 0.07


def _embed(x: ArrayLike, m: int, lag: int) -> F64:
    """A column for each state, scaled to a range of 1; no columns if the series is flat."""
    series, m = as_series(x), as_dimension(m)
    if series.size > MAX_LENGTH:
        raise ValueError(f"x has {series.size:,} values; the size limit is {MAX_LENGTH:,}")
    n = series.size - (m - 1) * lag
    if n <= 0 or is_flat(series):
        return np.empty((m, 0))
    return sliding_window_view((series - series.min()) / np.ptp(series), n)[::lag].copy()


@background_kernel
def _count_pairs(states: F64, lag: int) -> F64:
    """How many pairs, more than `lag` apart in time, first fall within each radius."""
    m, n = states.shape
    counts = np.zeros(_OCTAVES * _RADII_PER_OCTAVE + 1)
    for early in range(n - lag - 1):
        squares = np.zeros(n - lag - 1 - early)
        for k in range(m):
            value, later = states[k, early], states[k, early + lag + 1 :]
            for late in range(squares.size):
                squares[late] += (value - later[late]) ** 2
        for square in squares:
            octaves = math.log2(max(square / m, 4.0**-_OCTAVES)) / 2 + _OCTAVES
            counts[math.ceil(octaves * _RADII_PER_OCTAVE)] += 1
    return counts


def _scaling_slope(octaves: F64) -> float:
    """The slope of the steepest straight stretch of log2 C(r), or else of the straightest."""
    bends = np.abs(np.diff(octaves, 2)) * _RADII_PER_OCTAVE
    edges = np.flatnonzero(np.diff(np.r_[False, bends < _MAX_BEND, False])).reshape(-1, 2)
    stretches = [octaves[a : b + 2] for a, b in edges if b + 2 - a >= _MIN_RADII]
    # Quantised values leave the count level between their steps, which is no scaling.
    stretches = [stretch for stretch in stretches if stretch[-1] > stretch[0]]
    if not stretches:
        first = sliding_window_view(bends, _MIN_RADII - 2).max(axis=1).argmin()
        stretches = [octaves[first : first + _MIN_RADII]]
    slopes = (np.polyfit(np.arange(s.size), s - s[0], 1)[0] for s in stretches)
    return float(max(slopes)) * _RADII_PER_OCTAVE


def correlation_dimension(x: ArrayLike, m: int = 8, *, lag: int = 1) -> float:
    """D2 by Grassberger and Procaccia, for states of m values that are `lag` samples apart.

    It is the slope of log C(r) against log r, where C is the share of pairs of states within
    r of each other; states at most `lag` apart in time are not paired. The slope is fitted to
    the steepest straight stretch. A constant series gives NaN, as does one too short or too
    repetitive to have such a stretch. `x` may have at most 20,000 values.
    """
    lag = as_count(lag, "lag", 1, MAX_LENGTH)
    states = _embed(x, m, lag)
    if states.shape[1] < _MIN_POINTS:
        return math.nan
    pairs = _count_pairs(states, lag).cumsum()
    usable = pairs[(pairs >= _MIN_PAIRS) & (pairs <= _MAX_SHARE * pairs[-1])]
    return _scaling_slope(np.log2(usable)) if usable.size >= _MIN_RADII else math.nan


@background_kernel
def _neighbour(states: F64, n: int, now: int, apart: int, heading: F64) -> int:
    """The nearest state on another stretch of the orbit, along `heading` if one is in reach.

    A `heading` of zeros is no preference. The result is -1 if there is no such state.
    """
    nearest, least, aligned = -1, math.inf, False
    for other in range(n):
        square = along = 0.0
        for k in range(len(states)):
            offset = states[k, other] - states[k, now]
            square += offset**2
            along += offset * heading[k]
        distance = math.sqrt(square)
        if abs(other - now) > apart and distance >= _NEAREST:
            fits = distance <= _FARTHEST and abs(along) >= _MIN_COSINE * distance
            if (fits and not aligned) or (fits == aligned and distance < least):
                nearest, least, aligned = other, distance, fits
    return nearest


@background_kernel
def _mean_growth(states: F64, lag: int, evolve: int) -> float:
    """The mean log ratio by which the distance to a neighbour grows in `evolve` samples."""
    m, n = len(states), states.shape[1] - evolve
    total, steps, other, heading = 0.0, 0, -1, np.zeros(m)
    for now in range(0, n, evolve):
        if other < 0:
            other = _neighbour(states, n, now, max(lag, evolve), heading)
        if other < 0:
            continue
        before = after = 0.0
        for k in range(m):
            heading[k] = states[k, other + evolve] - states[k, now + evolve]
            before += (states[k, other] - states[k, now]) ** 2
            after += heading[k] ** 2
        before, after = math.sqrt(before), math.sqrt(after)
        if after > 0:  # Quantised orbits can merge exactly.
            total, steps = total + math.log(after / before), steps + 1
            for k in range(m):
                heading[k] /= after
        other = other + evolve if 0 < after <= _FARTHEST and other + evolve < n else -1
    return total / steps if steps else math.nan


def lyapunov_exponent(x: ArrayLike, m: int = 4, *, lag: int = 1, evolve: int = 1) -> float:
    """The largest Lyapunov exponent by Wolf's method, in nats per sample.

    The orbit and a neighbour are followed `evolve` samples at a time. Once they are 15 % of the
    range of `x` apart, the neighbour is replaced by a near one in the same direction. Noise
    also gives a positive figure, so one is no proof of chaos. A constant series, or one of
    fewer than 50 states, gives NaN. `x` may have at most 20,000 values.
    """
    lag, evolve = as_count(lag, "lag", 1, MAX_LENGTH), as_count(evolve, "evolve", 1, MAX_LENGTH)
    states = _embed(x, m, lag)
    if states.shape[1] - evolve < _MIN_POINTS:
        return math.nan
    return _mean_growth(states, lag, evolve) / evolve


def ecg_chaos(window: ArrayLike, fs: float) -> tuple[float, float]:
    """D2, and the exponent in bits a second, of one lead with the embeddings of Owis (2001)."""
    exponent = lyapunov_exponent(
        window, 4, lag=round(_ECG_EXPONENT_LAG_S * fs), evolve=round(_ECG_EVOLVE_S * fs)
    )
    dimension = correlation_dimension(window, 8, lag=round(_ECG_DIMENSION_LAG_S * fs))
    return dimension, exponent * fs / math.log(2)
