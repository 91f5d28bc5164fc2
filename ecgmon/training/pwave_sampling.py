"""Draws batches of averaged beats for the P-wave network, and varies them."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from ecgmon.training.pwave_examples import Averages
from monitor.arrays import F32, F64, Bools
from monitor.models.pwave import ATRIAL_ROWS, READ_ROWS
from monitor.waves.pwave_average import R_ROW, ROW_MS, ROWS

_BATCH = 64
_SHARES = {"qtdb": 0.38, "ludb": 0.3, "unmarked": 0.12, "none": 0.2}
"""Of the examples: with marked P waves, with P waves that nobody marked, and without."""
_STRETCH, _NOISE = 0.14, 0.15
_ONE_LEAD, _ERASED, _DRAWN, _LATE_T, _LONG_PR = 0.2, 0.1, 0.12, 0.12, 0.15
"""The shares of the examples that are changed in each way."""
_ROWS = np.arange(ROWS)


def _hump(edges: F64, power: F64 | float) -> F64:
    """The slope of a drawn wave between two rows, with a steepest point of about 1."""
    phase = np.clip((_ROWS - edges[:, :1]) / np.diff(edges), 0, 1)
    wave = np.nan_to_num(np.abs(np.sin(np.pi * phase)) ** power)
    slope = convolve1d(wave, [0.5, 1, 1, 0, -1, -1, -0.5])
    return np.asarray(slope / (np.abs(slope).max(axis=1, keepdims=True) + 1e-9))


class PWaveSampler:
    """Draws a kind of example by `_SHARES`, and then a patient and one of their averages."""

    def __init__(self, runs: Sequence[Averages], rng: Generator) -> None:
        self._rng = rng
        kinds = np.array([self._kind(run) for run in runs])
        sizes = np.array([len(run.slopes) for run in runs])
        chances = np.zeros(len(runs))
        for kind, share in _SHARES.items():
            patients = [run.patient for run, own in zip(runs, kinds, strict=True) if own == kind]
            _, patient, counts = np.unique(patients, return_inverse=True, return_counts=True)
            chances[kinds == kind] = share / counts[patient] / max(len(counts), 1)
        self._cumulative = np.cumsum(np.repeat(chances / sizes, sizes)) / chances.sum()
        self._slopes = np.concatenate([run.slopes for run in runs])
        self._trust = np.concatenate([run.trust for run in runs])
        self._kinds = np.repeat(kinds, sizes)
        self._edges = np.repeat([run.edges for run in runs], sizes, axis=0)

    @staticmethod
    def _kind(run: Averages) -> str:
        if not run.has_p_wave:
            return "none"
        return "unmarked" if np.isnan(run.edges[0]) else run.database

    def batch(self) -> tuple[F32, F64, NDArray[np.str_]]:
        """Weighted slopes, the rows of the P waves' edges, and the kind of each example."""
        rng = self._rng
        drawn = np.searchsorted(self._cumulative[:-1], rng.random(_BATCH))
        slopes, edges, kinds = self._slopes[drawn], self._edges[drawn], self._kinds[drawn]
        self._with_drawn_waves(slopes, edges, kinds)
        slopes, edges = self._stretched(self._with_other_leads(slopes, self._trust[drawn]), edges)
        return self._with_noise(slopes), edges, kinds

    def _with_drawn_waves(self, slopes: F32, edges: F64, kinds: NDArray[np.str_]) -> None:
        """Change some marked examples in place: to a junctional beat, to one with fibrillation
        waves, to a P wave whose length is known exactly, or to one that the T wave runs into."""
        rng, marked = self._rng, ~np.isnan(edges[:, 0])
        inside = ((edges[:, :1] - 6 < _ROWS) & (edges[:, 1:] + 4 > _ROWS))[:, None]
        sizes = np.abs(slopes * inside).max(axis=2, keepdims=True)

        def add(which: Bools, waves: F64, low: float, high: float) -> None:
            gains = rng.uniform(low, high, sizes.shape) * rng.choice([-1, 1], sizes.shape)
            slopes[which] += (gains * sizes * waves[:, None])[which]

        chance, draws = rng.random(_BATCH), rng.random((5, _BATCH, 1))
        erased, drawn = marked & (chance < _ERASED), marked & (chance > 1 - _DRAWN)
        since = np.where(draws[0] < 0.3, 0, edges[:, :1] - 6)
        slopes *= ~((erased | drawn)[:, None] & (since <= _ROWS) & (edges[:, 1:] + 4 > _ROWS))[
            :, None
        ]
        f_waves = np.sin(2 * np.pi * (_ROWS * ROW_MS / (120 + 120 * draws[1]) + draws[2]))
        add(erased & (chance < _ERASED / 2), f_waves, 0.1, 0.6)
        kinds[erased], edges[erased] = "none", np.nan
        edges[drawn, :1] = edges[drawn, 1:] - (60 + 120 * draws[1, drawn]) / ROW_MS
        kinds[drawn] = "drawn"
        add(drawn, _hump(edges, 1.3 + draws[2]), 0.7, 1.5)
        t_end = edges[:, :1] + 6 - 16 * draws[3]
        t_waves = _hump(np.hstack([t_end - 35 - 25 * draws[4], t_end]), 2.0)
        add(marked & (rng.random(_BATCH) < _LATE_T), t_waves, 0.5, 2.5)

    def _with_other_leads(self, slopes: F32, trust: F32) -> F32:
        rng = self._rng
        turn = rng.uniform(0, np.pi, _BATCH) * trust.all(axis=1)
        mixing = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]).T
        weighted = mixing @ (slopes * np.sqrt(trust * rng.lognormal(0, 1, trust.shape))[..., None])
        weighted[(rng.random(_BATCH) < _ONE_LEAD) & trust.all(axis=1), 1] = 0
        weighted *= rng.lognormal(0, 0.3, (_BATCH, 2, 1))
        # The QRS complex is larger or smaller beside the P wave from lead to lead.
        ramp = np.clip((np.arange(ROWS) - R_ROW + 22) / 8, 0, 1)
        return np.asarray(weighted * np.exp(rng.normal(0, 0.4, (_BATCH, 2, 1)) * ramp), np.float32)

    def _stretched(self, slopes: F32, edges: F64) -> tuple[F32, F64]:
        rng = self._rng
        stretch, shift = rng.lognormal(0, _STRETCH, (_BATCH, 1)), rng.normal(0, 3, (_BATCH, 1))
        where = (np.arange(READ_ROWS) - R_ROW - shift) / stretch + R_ROW
        # A longer PR interval: time stands still just after the P wave.
        room = np.nan_to_num(edges[:, :1] - 28).clip(0, 45)
        delay = room * rng.random((_BATCH, 1)) * (rng.random((_BATCH, 1)) < _LONG_PR)
        where += np.clip(np.nan_to_num(edges[:, 1:]) + 3 - where, 0, delay)
        where = np.clip(where, 0, ROWS - 1.001)
        below = where.astype(int)[:, None]
        left, right = (np.take_along_axis(slopes, below + step, axis=2) for step in (0, 1))
        stretched = left + (right - left) * (where[:, None] - below)
        return stretched.astype(np.float32), (edges - delay - R_ROW) * stretch + R_ROW + shift

    def _with_noise(self, slopes: F32) -> F32:
        rng = self._rng
        size = slopes[..., slice(*ATRIAL_ROWS)].std(axis=2, keepdims=True)
        walk = rng.standard_normal((_BATCH, 2, READ_ROWS + 5)).cumsum(axis=2)
        noise = (walk[..., 5:] - walk[..., :-5]) / 2 + rng.standard_normal((_BATCH, 2, 1))
        level = rng.exponential(_NOISE, (_BATCH, 1, 1))
        return np.asarray(slopes + size * level * noise, np.float32)
