"""The RR interval and P-wave length series of one bed, and the `features` events made of them."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor import entropy
from monitor.entropy._checks import Floats, as_count, as_real
from monitor.entropy._distribution import distribution_entropy_of
from monitor.entropy._pairs import SlidingPairs
from monitor.entropy._sample import profile_of
from monitor.events import BeatLabel, Features

RR_STEP_MS = 8
"""TotalSampEn grows with timing resolution, so every device is put on the grid of the coarsest."""
P_STEP_MS = 2
"""Lengths are fitted between samples, and vary by only a few milliseconds."""
MIN_VALUES = 20
"""With fewer, no figure is reported."""
MAX_VALUE_MS = 10_000
"""A longer interval is a gap, whatever it was called."""
STALE_S = 120.0
"""A series that has gained nothing for this long no longer describes the patient, and restarts."""
REFRESH_S = 120.0
"""How often the figures that do not slide are worked out; also whenever a series doubles."""
PROFILE_POINTS = 24
SPREAD_AFTER_S = 600.0
"""Successive windows overlap, so the spread about a baseline takes this long to mean anything."""

_M = 2
_SIGMAS = 0.5 * 2 ** (np.arange(16) / 3)
"""In grid steps, from the floor of the bandwidth to beyond what atrial fibrillation needs."""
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


def _figure(value: float, digits: int = 3) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None


def _figures(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.round(3).tolist()]


class _Baseline:
    """The mean and spread of one figure: over all time at first, then exponentially weighted."""

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._seen_s = self._mean = self._variance = 0.0

    def compare(self, value: float, held_s: float) -> dict[str, float | None]:
        """Set a value against the past, then learn from it as having held for `held_s`."""
        change = value - self._mean
        settled = self._seen_s >= SPREAD_AFTER_S and self._variance > 1e-12
        trend = {
            "baseline": _figure(self._mean) if self._seen_s else None,
            "z": _figure(change / math.sqrt(self._variance), 2) if settled else None,
        }
        if held_s > 0 and math.isfinite(value):
            self._seen_s += held_s
            weight = min(held_s / min(self._seen_s, self._time_constant_s), 1.0)
            self._mean += weight * change
            self._variance = (1 - weight) * (self._variance + weight * change**2)
        return trend


class _Series:
    """One series in milliseconds, with its sliding entropies."""

    def __init__(self, window: int, step_ms: int, baseline_s: float) -> None:
        self._window = window
        self._step_ms = step_ms
        self._sigmas_ms = _SIGMAS * step_ms
        self._baselines = _Baseline(baseline_s), _Baseline(baseline_s)
        self._added_t = self._described_t = -math.inf
        self._restart()

    def _restart(self) -> None:
        self._steps: deque[int] = deque(maxlen=self._window)
        self._sum = self._sum_of_squares = 0
        self._pairs = SlidingPairs(self._window, _M)
        self._kernen = entropy.SlidingKernEn(self._window, _SIGMAS, _M)
        self._renyi = entropy.SlidingRenyi(self._window)
        self._refresh()

    def __len__(self) -> int:
        return len(self._steps)

    def expire(self, t: float) -> bool:
        """Restart if nothing has been added for too long, and say whether that happened."""
        stale = bool(self._steps) and t - self._added_t > STALE_S
        if stale:
            self._restart()
        return stale

    def add(self, t: float, value_ms: float) -> None:
        # Halves all go up: rounding them to even would fill alternate bins three times as full.
        step = (round(value_ms) + self._step_ms // 2) // self._step_ms
        leaving = self._steps[0] if len(self) == self._window else 0
        self._sum += step - leaving
        self._sum_of_squares += step * step - leaving * leaving
        self._steps.append(step)
        self._pairs.push(step)
        self._kernen.push(step)
        self._renyi.push(float(value_ms))
        self._added_t = t

    def describe(self, t: float, *, refresh: bool) -> dict[str, Any]:
        """The fields that both series have; `refresh` renews those that do not slide."""
        n = len(self)
        if refresh or n >= max(MIN_VALUES, 2 * self._refreshed_n):
            self._refresh()
        fields: dict[str, Any] = {"n": n, "window": self._window}
        held_s, self._described_t = t - self._described_t, t
        if n < MIN_VALUES:
            unknown = ("mean_ms", "sd_ms", "sampen", "kernen", "renyi", "disten", "trend")
            return fields | dict.fromkeys((*unknown, *self._slow))
        sd = math.sqrt(n * self._sum_of_squares - self._sum**2) / n
        sampen, kernen = self._describe_sampen(sd), self._describe_kernen(sd)
        return fields | {
            "mean_ms": _figure(self._sum / n * self._step_ms, 1),
            "sd_ms": _figure(sd * self._step_ms, 1),
            "sampen": sampen,
            "kernen": kernen,
            "renyi": _figures(self._renyi.values()),
            "disten": _figure(distribution_entropy_of(self._pairs.counts, 512)),
            "trend": self._describe_trend(sampen["total"], kernen["value"], held_s),
            **self._slow,
        }

    def _describe_sampen(self, sd: float) -> dict[str, Any]:
        profile = profile_of(self._pairs.counts)
        size = profile.r.size
        shown = np.arange(min(size, PROFILE_POINTS))
        if size > PROFILE_POINTS:
            # Most of the shape is at small tolerances, so the points thin out towards the end.
            shown += (size - PROFILE_POINTS) * shown**3 // (PROFILE_POINTS - 1) ** 3
        usual = profile.r.searchsorted(0.2 * sd, side="right") - 1
        return {
            "r_ms": (profile.r[shown] * self._step_ms).tolist(),
            "values": _figures(profile.values[shown]),
            "value": _figure(profile.values[usual]) if usual >= 0 else None,
            "total": _figure(profile.total),
            "mean": _figure(profile.mean),
        }

    def _describe_kernen(self, sd: float) -> dict[str, Any]:
        values = self._kernen.profile() - (math.log(sd) if sd else math.nan)
        chosen = np.interp(math.log(self._bandwidth), np.log(_SIGMAS), values)
        return {
            "sigma_ms": _figures(self._sigmas_ms),
            "values": _figures(values),
            "value": _figure(chosen),
            "bandwidth_ms": _figure(self._bandwidth * self._step_ms, 1),
        }

    def _describe_trend(
        self, sampen_total: float | None, kernen: float | None, held_s: float
    ) -> dict[str, Any] | None:
        if len(self) < self._window:  # Both figures move with the length of the series.
            return None
        held_s = held_s if math.isfinite(held_s) else 0.0
        named = {"sampen_total": sampen_total, "kernen": kernen}
        return {
            name: {"value": value, **baseline.compare(math.nan if value is None else value, held_s)}
            for (name, value), baseline in zip(named.items(), self._baselines, strict=True)
        }

    def _refresh(self) -> None:
        self._refreshed_n = len(self)
        self._bandwidth = math.nan
        self._slow = dict.fromkeys(("mdisten", "information", "fisher"))
        if len(self) >= MIN_VALUES:
            steps = np.array(self._steps)
            self._bandwidth = entropy.kernel_bandwidth(steps, _M, step=1)
            self._slow = {
                "mdisten": _figure(entropy.distribution_entropy(steps, _M, max_lag=10)),
                "information": _figure(entropy.information_entropy(steps)),
                "fisher": _figure(entropy.fisher_information(steps)),
            }


class BeatSeries:
    """Takes a bed's beats one by one, and describes the recent ones on request.

    The entropies take every interval, ectopic or not, as the methods were published; SDNN,
    RMSSD and pNN50 take only those between two normal beats. The interval across a gap is left
    out, and the window carries on either side of it.
    """

    def __init__(self, settings: FeatureSettings) -> None:
        self._rr = _Series(settings.rr_window_beats, RR_STEP_MS, settings.baseline_s)
        self._pwave = _Series(settings.pwave_window_beats, P_STEP_MS, settings.baseline_s)
        self._nn_ms = np.full(settings.rr_window_beats, np.nan)  # NaN unless normal to normal.
        self._nn_change_ms = self._nn_ms.copy()
        self._intervals = 0
        self._last_nn_ms = math.nan
        self._last_normal = False
        self._p_found: deque[bool] = deque(maxlen=settings.pwave_window_beats)
        self._paired_ms: deque[tuple[float, float]] = deque(maxlen=settings.pwave_window_beats)
        self._cross_total = math.nan
        self._refreshed_t = -math.inf

    def add(self, t: float, rr_ms: float | None, label: BeatLabel, p_ms: float | None) -> None:
        """Take the beat at `t`. `rr_ms` is None after a gap, and `p_ms` with no P wave."""
        self._expire(t)
        rr_ms, p_ms = _usable(rr_ms), _usable(p_ms)
        nn_ms = rr_ms if rr_ms is not None and label == "N" and self._last_normal else math.nan
        if rr_ms is not None:
            self._rr.add(t, rr_ms)
            slot = self._intervals % self._nn_ms.size
            self._nn_ms[slot], self._nn_change_ms[slot] = nn_ms, nn_ms - self._last_nn_ms
            self._intervals += 1
        self._last_nn_ms, self._last_normal = nn_ms, label == "N"
        self._p_found.append(p_ms is not None)
        if p_ms is not None:
            self._pwave.add(t, p_ms)
            if rr_ms is not None:
                self._paired_ms.append((rr_ms, p_ms))

    def features(self, t: float) -> Features:
        """The event for time `t`. The trend learns from each call, so make them in order."""
        self._expire(t)
        refresh = t - self._refreshed_t >= REFRESH_S
        if refresh:
            self._refreshed_t = t
        if refresh or math.isnan(self._cross_total):
            self._refresh_cross()
        found = self._p_found
        pwave = self._pwave.describe(t, refresh=refresh) | {
            "found": _figure(found.count(True) / len(found)) if found else None,
            "cross_sampen_total": _figure(self._cross_total),
        }
        rr = self._rr.describe(t, refresh=refresh) | self._describe_variability()
        return Features(t=t, rr=rr, pwave=pwave)

    def _expire(self, t: float) -> None:
        if self._rr.expire(t):
            self._nn_ms[:] = self._nn_change_ms[:] = np.nan
            self._p_found.clear()
        if self._pwave.expire(t):
            self._paired_ms.clear()
            self._cross_total = math.nan

    def _refresh_cross(self) -> None:
        if len(self._paired_ms) >= MIN_VALUES:
            rr_ms, p_ms = np.array(self._paired_ms).T
            profile = entropy.cross_sampen_profile(rr_ms, p_ms, _M, step=_CROSS_STEP_SD)
            self._cross_total = profile.total

    def _describe_variability(self) -> dict[str, Any]:
        nn, changes = (a[~np.isnan(a)] for a in (self._nn_ms, self._nn_change_ms))
        sdnn = rmssd = pnn50 = math.nan
        if nn.size >= MIN_VALUES:
            deviations = nn - nn.sum() / nn.size
            sdnn = math.sqrt(deviations @ deviations / (nn.size - 1))
        if changes.size >= MIN_VALUES - 1:
            rmssd = math.sqrt(changes @ changes / changes.size)
            # A change of exactly 50 ms does not count, however the subtraction rounds.
            pnn50 = 100 * np.count_nonzero(np.abs(changes) > 50.000001) / changes.size
        return {
            "nn": nn.size,
            "sdnn_ms": _figure(sdnn, 1),
            "rmssd_ms": _figure(rmssd, 1),
            "pnn50_percent": _figure(pnn50, 1),
        }


def _usable(value_ms: float | None) -> float | None:
    return value_ms if value_ms is not None and 0 < value_ms <= MAX_VALUE_MS else None


def warm_up() -> None:
    """Compile or load every kernel that a `BeatSeries` uses."""
    series = BeatSeries(FeatureSettings())
    for beat in range(2 * MIN_VALUES):
        series.add(beat, 800 + 16 * (beat % 5), "N", 100 + 4 * (beat % 3))
    series.features(2 * MIN_VALUES)
