"""The RR interval and P-wave length series of one bed, and the `features` events made of them."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor import entropy
from monitor.entropy._checks import as_count, as_real
from monitor.events import BeatLabel, Features, unmeasured_waves
from monitor.features.baseline import SPREAD_AFTER_S
from monitor.features.entropies import EntropySeries, M
from monitor.features.rounding import MIN_VALUES, figure
from monitor.features.variability import Variability

RR_STEP_MS = 8
"""TotalSampEn grows with timing resolution, so every device is put on the grid of the coarsest."""
P_STEP_MS = 2
"""Lengths are fitted between samples, and vary by only a few milliseconds."""
MAX_VALUE_MS = 10_000
"""A longer interval is a gap, whatever it was called."""

_CROSS_STEP_SD = 0.05


@dataclass(frozen=True, kw_only=True)
class FeatureSettings:
    """What the `features` events cover, and how often they come."""

    rr_window_beats: int = 300
    """About the five minutes of the short-term HRV standard."""
    pwave_window_beats: int = 300
    every_s: float = 5.0
    baseline_s: float = 3600.0
    """The time constant of the bed's own baseline, against which the trend is taken."""

    def __post_init__(self) -> None:
        as_count(self.rr_window_beats, "rr_window_beats", MIN_VALUES, 3000)
        as_count(self.pwave_window_beats, "pwave_window_beats", MIN_VALUES, 3000)
        as_real(self.every_s, "every_s", 1, 3600)
        as_real(self.baseline_s, "baseline_s", SPREAD_AFTER_S, 7 * 86_400)


class BeatSeries:
    """Takes a bed's beats one by one, and describes the recent ones on request.

    The entropies take every interval, ectopic or not, as the methods were published; the HRV
    figures take only those between two normal beats outside AF. The interval across a gap is
    left out, and the window carries on either side of it.
    """

    def __init__(self, settings: FeatureSettings) -> None:
        self._rr = EntropySeries(settings.rr_window_beats, RR_STEP_MS, settings.baseline_s)
        self._pwave = EntropySeries(settings.pwave_window_beats, P_STEP_MS, settings.baseline_s)
        self._variability = Variability(settings.rr_window_beats)
        self._p_found: deque[bool] = deque(maxlen=settings.pwave_window_beats)
        self._paired_ms: deque[tuple[float, float]] = deque(maxlen=settings.pwave_window_beats)
        self._cross_total = math.nan

    def add(
        self,
        t: float,
        rr_ms: float | None,
        label: BeatLabel,
        p_ms: float | None,
        *,
        in_af: bool = False,
    ) -> None:
        """Take the beat at `t`. `rr_ms` is None after a gap, and `p_ms` with no P wave."""
        self._expire(t)
        rr_ms, p_ms = _usable(rr_ms), _usable(p_ms)
        self._variability.add(t, rr_ms, normal=label == "N" and not in_af)
        if rr_ms is not None:
            self._rr.add(t, rr_ms)
        self._p_found.append(p_ms is not None)
        if p_ms is not None:
            if rr_ms is not None:
                self._paired_ms.append((rr_ms, p_ms))
            first = len(self._paired_ms) == MIN_VALUES and math.isnan(self._cross_total)
            if self._pwave.add(t, p_ms) or first:
                self._refresh_cross()

    def features(
        self, t: float, *, af_outlook: float | None = None, waves: dict[str, Any] | None = None
    ) -> Features:
        """The event for time `t`. The trend learns from each call, so make them in order."""
        self._expire(t)
        rr = self._rr.describe(t) | self._variability.describe()
        pwave, found = self._pwave.describe(t), self._p_found
        pwave["found"] = figure(found.count(True) / len(found)) if found else None
        pwave["cross_sampen_total"] = figure(self._cross_total)
        waves = waves or unmeasured_waves()
        return Features(t=t, rr=rr, pwave=pwave, af_outlook=af_outlook, waves=waves)

    def _expire(self, t: float) -> None:
        if self._rr.expire(t):
            self._variability.clear()
            self._p_found.clear()
        if self._pwave.expire(t):
            self._paired_ms.clear()
            self._cross_total = math.nan

    def _refresh_cross(self) -> None:
        if len(self._paired_ms) >= MIN_VALUES:
            rr_ms, p_ms = np.array(self._paired_ms).T
            profile = entropy.cross_sampen_profile(rr_ms, p_ms, M, step=_CROSS_STEP_SD)
            self._cross_total = profile.total


def _usable(value_ms: float | None) -> float | None:
    return value_ms if value_ms is not None and 0 < value_ms <= MAX_VALUE_MS else None


def warm_up() -> None:
    """Compile or load every kernel that a `BeatSeries` uses."""
    series = BeatSeries(FeatureSettings())
    for beat in range(2 * MIN_VALUES):
        series.add(beat, 800 + 16 * (beat % 5), "N", 100 + 4 * (beat % 3))
    series.features(2 * MIN_VALUES)
