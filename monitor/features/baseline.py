"""A bed's own usual value of a figure, against which its trend is taken."""

import math

from monitor.features.rounding import figure

SPREAD_AFTER_S = 600.0
"""Successive windows overlap, so the spread about a baseline takes this long to mean anything."""


class Baseline:
    """The mean and spread of one figure: over all time at first, then exponentially weighted."""

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._seen_s = self._mean = self._variance = 0.0

    def compare(self, value: float, held_s: float) -> dict[str, float | None]:
        """Set a value against the past, then learn from it as having held for `held_s`."""
        change = value - self._mean
        settled = self._seen_s >= SPREAD_AFTER_S and self._variance > 1e-12
        trend = {
            "baseline": figure(self._mean) if self._seen_s else None,
            "z": figure(change / math.sqrt(self._variance), 2) if settled else None,
        }
        if held_s > 0 and math.isfinite(value):
            self._seen_s += held_s
            weight = min(held_s / min(self._seen_s, self._time_constant_s), 1.0)
            self._mean += weight * change
            self._variance = (1 - weight) * (self._variance + weight * change**2)
        return trend
