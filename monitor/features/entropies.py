"""The entropies of one beat-to-beat series, as the `features` events report them."""

import math
from collections import deque
from itertools import islice
from typing import Any

import numpy as np

from monitor import entropy
from monitor._jit import kernel
from monitor.arrays import F64
from monitor.entropy._distribution import distribution_entropy_of
from monitor.entropy._pairs import SlidingPairs
from monitor.entropy._sample import profile_of
from monitor.features.baseline import Baseline
from monitor.features.rounding import MIN_VALUES, figure, figures

STALE_S = 120.0
"""A series that has gained nothing for this long no longer describes the patient, and restarts."""
REFRESH_S = 120.0
"""The figures that do not slide are renewed after this long, or when the series has doubled.
That is done at a beat, not for an event, so that the beds of a ward do not all do it at once."""
PROFILE_POINTS = 24
M = 2
_BATCH = 16
"""The sliding entropies take up to this many values at once, which is less than any window."""

_SIGMAS = 0.5 * 2 ** (np.arange(16) / 3)
"""In grid steps, from the floor of the bandwidth to beyond what atrial fibrillation needs."""
_LOG_SIGMAS = np.log(_SIGMAS)


@kernel
def _thin(r: F64, values: F64, usual_r: float, step_ms: int, shown: F64) -> tuple[int, float]:
    """Write a few of a profile's points to `shown`; return how many, and its value at `usual_r`."""
    points = min(r.size, PROFILE_POINTS)
    for point in range(points):
        # Most of the shape is at small tolerances, so the points thin out towards the end.
        index = point + (r.size - points) * point**3 // (PROFILE_POINTS - 1) ** 3
        shown[0, point], shown[1, point] = r[index] * step_ms, values[index]
    usual = math.nan
    for index in range(r.size):
        if r[index] <= usual_r:
            usual = values[index]
    return points, usual


class EntropySeries:
    """One series in milliseconds, with its sliding entropies."""

    def __init__(self, window: int, step_ms: int, baseline_s: float) -> None:
        self._window = window
        self._step_ms = step_ms
        self._sigmas_ms = figures(_SIGMAS * step_ms)
        self._baselines = Baseline(baseline_s), Baseline(baseline_s)
        self._added_t = self._described_t = self._refreshed_t = -math.inf
        self._restart()

    def _restart(self) -> None:
        self._steps: deque[int] = deque(maxlen=self._window)
        self._sum = self._sum_of_squares = 0
        self._pairs = SlidingPairs(self._window, M)
        self._kernen = entropy.SlidingKernEn(self._window, _SIGMAS, M)
        self._renyi = entropy.SlidingRenyi(self._window)
        self._waiting_ms: list[float] = []
        self._refreshed_n = 0
        self._bandwidth = math.nan
        self._slow = dict.fromkeys(("mdisten", "information", "fisher"))

    def __len__(self) -> int:
        return len(self._steps)

    def expire(self, t: float) -> bool:
        """Restart if nothing has been added for too long, and say whether that happened."""
        stale = bool(self._steps) and t - self._added_t > STALE_S
        if stale:
            self._restart()
        return stale

    def add(self, t: float, value_ms: float) -> bool:
        """Take a value, and say whether the figures that do not slide were renewed."""
        # Halves all go up: rounding them to even would fill alternate bins three times as full.
        step = (round(value_ms) + self._step_ms // 2) // self._step_ms
        leaving = self._steps[0] if len(self._steps) == self._window else 0
        self._sum += step - leaving
        self._sum_of_squares += step * step - leaving * leaving
        self._steps.append(step)
        self._waiting_ms.append(value_ms)
        if len(self._waiting_ms) == _BATCH:
            self._catch_up()
        self._added_t = t
        n = len(self._steps)
        due = n >= MIN_VALUES and (n >= 2 * self._refreshed_n or t - self._refreshed_t >= REFRESH_S)
        if due:
            self._refreshed_t, self._refreshed_n = t, n
            self._refresh()
        return due

    def describe(self, t: float) -> dict[str, Any]:
        """The trend learns from each call, so make them in order."""
        n = len(self)
        fields: dict[str, Any] = {"n": n, "window": self._window}
        held_s, self._described_t = t - self._described_t, t
        if n < MIN_VALUES:
            unknown = ("mean_ms", "sd_ms", "sampen", "kernen", "renyi", "disten", "trend")
            return fields | dict.fromkeys((*unknown, *self._slow))
        self._catch_up()
        sd = math.sqrt(n * self._sum_of_squares - self._sum**2) / n
        sampen, kernen = self._describe_sampen(sd), self._describe_kernen(sd)
        return fields | {
            "mean_ms": figure(self._sum / n * self._step_ms, 1),
            "sd_ms": figure(sd * self._step_ms, 1),
            "sampen": sampen,
            "kernen": kernen,
            "renyi": figures(self._renyi.values()),
            "disten": figure(distribution_entropy_of(self._pairs.counts, 512)),
            "trend": self._describe_trend(sampen["total"], kernen["value"], held_s),
            **self._slow,
        }

    def _catch_up(self) -> None:
        if self._waiting_ms:
            steps = list(islice(reversed(self._steps), len(self._waiting_ms)))[::-1]
            array = np.array(steps, np.int64)
            self._pairs.extend(array, min(steps), max(steps))
            self._kernen._extend(array)
            self._renyi._extend(np.array(self._waiting_ms, np.float64))
            self._waiting_ms.clear()

    def _describe_sampen(self, sd: float) -> dict[str, Any]:
        profile = profile_of(self._pairs.counts)
        shown = np.empty((2, PROFILE_POINTS))
        points, usual = _thin(profile.r, profile.values, 0.2 * sd, self._step_ms, shown)
        return {
            "r_ms": shown[0, :points].tolist(),
            "values": figures(shown[1, :points]),
            "value": figure(usual),
            "total": figure(profile.total),
            "mean": figure(profile.mean),
        }

    def _describe_kernen(self, sd: float) -> dict[str, Any]:
        values = self._kernen.profile() - (math.log(sd) if sd else math.nan)
        chosen = np.interp(math.log(self._bandwidth), _LOG_SIGMAS, values)
        return {
            "sigma_ms": list(self._sigmas_ms),
            "values": figures(values),
            "value": figure(chosen),
            "bandwidth_ms": figure(self._bandwidth * self._step_ms, 1),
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
        steps = np.array(self._steps)
        self._bandwidth = entropy.kernel_bandwidth(steps, M, step=1)
        self._slow = {
            "mdisten": figure(entropy.distribution_entropy(steps, M, max_lag=10)),
            "information": figure(entropy.information_entropy(steps)),
            "fisher": figure(entropy.fisher_information(steps)),
        }
