"""Trains the interval network on stretches of real RR series."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from ecgmon.training import fitting, networks
from ecgmon.training.corpus import Tachogram
from ecgmon.training.noise import log_uniform
from monitor.arrays import F32, F64
from monitor.models.intervals import LAGS, describe_intervals

_BEATS = 256
_BATCH = 24
_SHARES = {"ltafdb": 0.38, "afdb": 0.38, "mitdb": 0.14, "nsrdb": 0.06, "fantasia": 0.04}


class _Sampler:
    def __init__(self, tachograms: Sequence[Tachogram], rng: Generator) -> None:
        self._rng = rng
        self._series = {
            name: [
                (series, np.flatnonzero(np.diff(series.is_af == 1)), _irregular_not_af(series))
                for series in tachograms
                if series.database == name and len(series.rr_s) > _BEATS
            ]
            for name in _SHARES
        }

    def _stretch(self) -> tuple[F64, F32]:
        """Drawn more often around changes of rhythm, and where ectopy mimics AF."""
        rng = self._rng
        group = self._series[rng.choice(list(_SHARES), p=list(_SHARES.values()))]
        series, changes, mimics = group[rng.integers(len(group))]
        start, chance = rng.integers(len(series.rr_s) - _BEATS), rng.random()
        if chance < 0.3 * min(len(changes) / 12, 1):
            start = rng.choice(changes) - rng.integers(30, _BEATS - 20)
        elif chance > 1 - 0.3 * min(len(mimics) / 300, 1):
            start = rng.choice(mimics) - rng.integers(30, _BEATS)
        start = np.clip(start, 0, len(series.rr_s) - _BEATS)
        beats = slice(start, start + _BEATS)
        return series.rr_s[beats].copy(), series.is_af[beats].copy()

    def example(self) -> tuple[F32, F32]:
        rng = self._rng
        rr_s, is_af = self._stretch()
        if rng.random() < 0.35:  # Real onsets are few, so more are made by joining.
            later_rr_s, later_is_af = self._stretch()
            at = rng.integers(20, _BEATS - 10)
            rr_s[at:], is_af[at:] = later_rr_s[at:], later_is_af[at:]
        if rng.random() < 0.1:  # Regular tachycardia, of which the databases have little.
            at, jitter = rng.integers(_BEATS) * rng.integers(2), rng.uniform(0, 0.015)
            rr_s[at:] = 60 / rng.uniform(135, 250) * rng.normal(1, jitter, _BEATS - at)
            is_af[at:] = 0
        elif rng.random() < 0.1 and not is_af.any():  # A child's sinus rhythm.
            rr_s *= max(rng.uniform(0.4, 0.7), 0.26 / rr_s.mean())
        spread = np.exp(np.log(rr_s / rr_s.mean()) * log_uniform(rng, 0.85, 1.15))
        times_s = np.cumsum(spread * rr_s.mean() * log_uniform(rng, 0.82, 1.22))
        times_s += rng.normal(0, rng.uniform(0, 0.004), _BEATS)
        if rng.random() < 0.3:
            times_s = np.round(times_s * 128) / 128
        rr_s = np.diff(times_s, prepend=0)
        if rng.random() < 0.2:  # A detector's slips: a missed beat, or a misplaced one.
            for at in rng.integers(_BEATS - 1, size=rng.integers(1, 10)):
                if rng.random() < 0.4:
                    rr_s[at] += rr_s[at + 1]
                else:
                    rr_s[at : at + 2] = rr_s[at] * rng.dirichlet([6, 6]) * rng.choice([1, 2])
        return describe_intervals(rr_s, np.full(LAGS, np.nan)), is_af


def _irregular_not_af(series: Tachogram) -> np.ndarray:
    jumps = np.abs(np.diff(np.log(series.rr_s), prepend=0)) > 0.08
    return np.flatnonzero((np.convolve(jumps, np.ones(12), "same") >= 7) & (series.is_af == 0))


def train_interval_network(
    tachograms: Sequence[Tachogram], *, steps: int, seed: int
) -> dict[str, F32]:
    """Fit the network from scratch."""
    torch.manual_seed(seed)
    network = networks.IntervalTwin()
    sampler = _Sampler(tachograms, np.random.default_rng(seed))

    def next_loss() -> Tensor:
        examples = zip(*(sampler.example() for _ in range(_BATCH)), strict=True)
        described, is_af = (torch.from_numpy(np.stack(part)) for part in examples)
        return fitting.masked_loss(network(described), is_af).mean()

    fitting.fit(network, next_loss, steps)
    return networks.export(network)
