"""Trains the interval network on stretches of real RR series."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from ecgmon.training import fitting, networks
from ecgmon.training.noise import log_uniform
from ecgmon.training.tachograms import Tachogram
from monitor.arrays import F32, F64, I64
from monitor.models.intervals import LAGS, describe_intervals

_BEATS = 256
_BATCH = 24
_SHARES = {
    "ltafdb": 0.36,
    "afdb": 0.3,
    "vitaldb": 0.17,
    "mitdb": 0.1,
    "nsrdb": 0.04,
    "fantasia": 0.03,
}


def _jumps_in_twelve(series: Tachogram) -> F64:
    jumps = np.abs(np.diff(np.log(series.rr_s), prepend=0)) > 0.08
    return np.convolve(jumps, np.ones(12), "same")


def _any_beats(series: Tachogram) -> I64:
    return np.arange(0, len(series.rr_s), 8)


def _changes_of_rhythm(series: Tachogram) -> I64:
    return np.flatnonzero(np.abs(np.diff(series.is_af)) == 1)


def _irregular_not_af(series: Tachogram) -> I64:
    return np.flatnonzero((_jumps_in_twelve(series) >= 7) & (series.is_af == 0))


def _steady_af(series: Tachogram) -> I64:
    return np.flatnonzero((_jumps_in_twelve(series) <= 4) & (series.is_af == 1))


_DRAWS = (
    (_any_beats, 0.5, 1),
    (_changes_of_rhythm, 0.2, 30),
    (_irregular_not_af, 0.25, 600),
    (_steady_af, 0.05, 600),
)
"""Where stretches are drawn, how often, and how many such beats give a record its full share."""


def _with_atrial_ectopy(rr_s: F64, rng: Generator) -> F64:
    """Premature beats, alone and in short runs, each run followed by a reset of the sinus node."""
    rr_s, at = rr_s.copy(), rng.integers(_BEATS - 50) * rng.integers(2)
    chance, goes_on = rng.uniform(0.1, 0.7), rng.uniform(0, 0.5)
    coupling, scatter, pause = rng.uniform(0.5, 0.8), rng.uniform(0.01, 0.12), rng.uniform(1, 1.3)
    while (stop := at + min(rng.geometric(1 - goes_on), 4)) < _BEATS:
        rr_s[at:stop] *= coupling * rng.lognormal(0, scatter, stop - at)
        rr_s[stop] *= pause * rng.lognormal(0, 0.03)
        at = stop + rng.geometric(chance)
    return rr_s


class _Sampler:
    def __init__(self, tachograms: Sequence[Tachogram], rng: Generator) -> None:
        self._rng = rng
        usable = [series for series in tachograms if len(series.rr_s) > _BEATS]
        sizes = Counter(series.database for series in usable)
        shares = np.array([_SHARES[each.database] / sizes[each.database] for each in usable])
        self._places: list[tuple[Tachogram, I64]] = []
        weights: list[float] = []
        for find, share, enough in _DRAWS:
            places = [(series, find(series)) for series in usable]
            own = shares * np.minimum([len(beats) / enough for _, beats in places], 1)
            self._places += places
            weights += list(share * own / (own.sum() or 1))
        self._cumulative = np.cumsum(weights) / sum(weights)

    def _stretch(self) -> tuple[F64, F32]:
        rng = self._rng
        series, beats = self._places[np.searchsorted(self._cumulative[:-1], rng.random(), "right")]
        start = beats[rng.integers(len(beats))] - rng.integers(30, _BEATS - 20)
        start = min(max(start, 0), len(series.rr_s) - _BEATS)
        chosen = slice(start, start + _BEATS)
        rr_s, is_af = series.rr_s[chosen].copy(), series.is_af[chosen].copy()
        if rng.random() < 0.15 and not is_af.any() and np.diff(np.log(rr_s)).std() < 0.06:
            rr_s = _with_atrial_ectopy(rr_s, rng)
        return rr_s, is_af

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


def train_interval_network(
    tachograms: Sequence[Tachogram], *, steps: int, seed: int
) -> dict[str, F32]:
    """Fit the network from scratch."""
    torch.manual_seed(seed)
    network = networks.IntervalTwin()
    sampler = _Sampler(tachograms, np.random.default_rng(seed))
    halved = fitting.has_bfloat16()

    def next_loss() -> Tensor:
        examples = zip(*(sampler.example() for _ in range(_BATCH)), strict=True)
        described, is_af = (torch.from_numpy(np.stack(part)) for part in examples)
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            odds = network(described)
        return fitting.masked_loss(odds.float(), is_af).mean()

    fitting.Run(network, steps).finish(next_loss)
    return networks.export(network)
