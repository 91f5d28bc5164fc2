"""The entropies of one beat-to-beat series, as the `features` events report them."""

import math
from collections import deque
from itertools import islice
from typing import Any

import numpy as np

from monitor import entropy
from monitor._jit import kernel
from monitor.arrays import F64
from monitor.entropy._distribution import binned_entropy
from monitor.entropy._pairs import Counts, SlidingPairs
from monitor.entropy._sample import fill_profile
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
_DISTEN_BINS = 512


# Where each figure lies among those that `_summarise` returns.
_SAMPEN, _SAMPEN_TOTAL, _SAMPEN_MEAN, _KERNEN, _DISTEN, _KERNEN_VALUES = range(6)
_RENYI = _KERNEN_VALUES + len(_SIGMAS)
_R_MS = _RENYI + 8
_SAMPEN_VALUES = _R_MS + PROFILE_POINTS
_FIGURES = _SAMPEN_VALUES + PROFILE_POINTS


@kernel
def _thin(r: F64, values: F64, usual_r: float, step_ms: int, out: F64) -> int:
    """Write a few of a profile's points and its value at `usual_r`; return how many points."""
    points = min(r.size, PROFILE_POINTS)
    for point in range(points):
        # Most of the shape is at small tolerances, so the points thin out towards the end.
        index = point + (r.size - points) * point**3 // (PROFILE_POINTS - 1) ** 3
        out[_R_MS + point], out[_SAMPEN_VALUES + point] = r[index] * step_ms, values[index]
    out[_SAMPEN] = math.nan
    for index in range(r.size):
        if r[index] <= usual_r:
            out[_SAMPEN] = values[index]
    return points


@kernel
def _at_bandwidth(values: F64, bandwidth: float) -> float:
    """Interpolate a profile over `_SIGMAS` in the logarithm, and hold it level beyond them."""
    if math.isnan(bandwidth):
        return math.nan
    along = math.log(bandwidth / _SIGMAS[0]) / math.log(_SIGMAS[1] / _SIGMAS[0])
    along = min(max(along, 0.0), len(_SIGMAS) - 1.0)
    left = min(int(along), len(_SIGMAS) - 2)
    return float(values[left] + (along - left) * (values[left + 1] - values[left]))


@kernel
def _summarise(
    counts: Counts, kernen: F64, renyi: F64, sd: float, bandwidth: float, step_ms: int
) -> tuple[F64, int, bool]:
    """The sliding figures to three decimals; the SampEn points among them; if all are finite."""
    out, r, values = np.zeros(_FIGURES), np.zeros(counts.shape[1]), np.zeros(counts.shape[1])
    size, out[_SAMPEN_TOTAL] = fill_profile(counts, r, values)
    out[_SAMPEN_MEAN] = out[_SAMPEN_TOTAL] / size
    points = _thin(r[:size], values[:size], 0.2 * sd, step_ms, out)
    for distance in range(r.size):
        r[distance] = distance
    out[_DISTEN] = binned_entropy(r, counts[0], _DISTEN_BINS) / math.log(_DISTEN_BINS)
    for index in range(kernen.size):
        out[_KERNEN_VALUES + index] = kernen[index] - math.log(sd)
    out[_KERNEN] = _at_bandwidth(kernen, bandwidth) - math.log(sd)
    for index in range(renyi.size):
        out[_RENYI + index] = renyi[index]
    finite = True
    for index in range(_FIGURES):
        out[index] = np.rint(1000 * out[index]) / 1000 + 0.0  # The sum turns -0 into 0.
        finite &= math.isfinite(out[index])
    return out, points, finite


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
        kernen, renyi = self._kernen.profile(), self._renyi.values()
        summary, points, finite = _summarise(
            self._pairs.counts, kernen, renyi, sd, self._bandwidth, self._step_ms
        )
        found = summary.tolist() if finite else figures(summary)
        return fields | {
            "mean_ms": figure(self._sum / n * self._step_ms, 1),
            "sd_ms": figure(sd * self._step_ms, 1),
            "sampen": {
                "r_ms": found[_R_MS : _R_MS + points],
                "values": found[_SAMPEN_VALUES : _SAMPEN_VALUES + points],
                "value": found[_SAMPEN],
                "total": found[_SAMPEN_TOTAL],
                "mean": found[_SAMPEN_MEAN],
            },
            "kernen": {
                "sigma_ms": list(self._sigmas_ms),
                "values": found[_KERNEN_VALUES:_RENYI],
                "value": found[_KERNEN],
                "bandwidth_ms": figure(self._bandwidth * self._step_ms, 1),
            },
            "renyi": found[_RENYI:_R_MS],
            "disten": found[_DISTEN],
            "trend": self._describe_trend(found[_SAMPEN_TOTAL], found[_KERNEN], held_s),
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
