"""Draws batches of averaged beats for the waves network, and varies them.

The marked beats hold few long QTs, and a network that had seen only those would pull every QT
towards the usual one. So each wave is stretched by itself, and every QT is about as common.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgmon.training.noise import log_uniform
from ecgmon.training.waves_examples import ABSENT, Example
from monitor.arrays import F32, F64, I64
from monitor.models.waves import P_ONSET, QRS_END, QRS_ONSET, T_END
from monitor.waves.cycles import R_ROW, ROW_MS, ROWS

_BATCH = 48
_SHARES = {"ludb": 0.52, "qtdb": 0.38}
"""The rest have AF or flutter, and no marks."""
_QT_MS = 240, 720
_FIRST_SAY = 1.5
"""Of lead II beside V1, since QT is read there by custom."""
_ROWS = np.arange(ROWS, dtype=np.float64)


class Batch(NamedTuple):
    mv: F32
    clear_rows: I64
    marks: F32
    is_qtdb: F32


def _ramp(start: float, stop: float) -> F64:
    x = np.minimum(np.maximum((_ROWS - start) / (stop - start), 0), 1)
    return np.asarray(x * x * (3 - 2 * x))


def _hump(start: float, peak: float, stop: float) -> F64:
    return _ramp(start, peak) - _ramp(peak, stop)


class _Beat:
    """One example as it is being changed."""

    def __init__(self, example: Example, rng: Generator) -> None:
        self.rng, self.mv, self.marks = rng, example.mv.astype(np.float64), example.marks.copy()
        self.clear, self.rr = float(example.clear_rows), example.rr_rows
        self.mv[:, example.clear_rows :] = self.mv[:, example.clear_rows - 1, None]
        if (chance := rng.random()) < 0.12:
            self.mv[1] = 0
        elif chance < 0.24 and self.mv[1].any():
            self.mv[0] = 0
            if example.database == "ludb":
                self.marks = example.second_marks.copy()
        else:
            self._heed_taller_t_wave(example.second_marks[T_END])
            if chance < 0.5:
                self.mv += self.mv[::-1] * rng.normal(0, 0.4, (2, 1))
        self.mv *= rng.lognormal(0, 0.35, (2, 1))

    def _heed_taller_t_wave(self, second_t_end: float) -> None:
        """Where each lead was marked by itself, a flat T wave's mark says little."""
        end, t_ends = self.marks[QRS_END], np.array([self.marks[T_END], second_t_end])
        if np.all(t_ends > end + 20):
            heights = np.ptp(self.mv[:, int(end) + 12 : int(t_ends.max())], axis=1)
            self.marks[T_END] = np.average(t_ends, weights=(heights * [_FIRST_SAY, 1]) ** 2 + 1e-9)

    @property
    def is_marked(self) -> bool:
        p_onset, onset, end, t_end = self.marks
        return bool(p_onset + 8 < onset < end < t_end - 20)

    def _read(self, rows: F64) -> F64:
        return np.array([np.interp(rows, _ROWS, lead) for lead in self.mv])

    def _sizes(self, first: float, stop: float) -> F64:
        return np.asarray(np.abs(self.mv[:, int(first) : int(stop)]).max(axis=1, keepdims=True))

    def warp(self, old: Sequence[float], new: Sequence[float]) -> None:
        """Move the rows `old` to `new`, and all between them in step."""
        old, new = [old[0] - 1e3, *old, old[-1] + 1e3], [new[0] - 1e3, *new, new[-1] + 1e3]
        self.mv = self._read(np.interp(_ROWS, new, old))
        self.marks = np.where(self.marks == ABSENT, ABSENT, np.interp(self.marks, old, new))
        if self.clear < ROWS:
            self.clear = float(np.interp(self.clear, old, new))

    def set_apart(self) -> None:
        """Keep this beat's own waves, about its own zero."""
        p_onset, onset, _, t_end = self.marks
        self.mv -= self.mv[:, int(onset) - 2, None]
        first = (onset - 40 if p_onset == ABSENT else p_onset) - self.rng.uniform(1, 12)
        last = t_end + self.rng.uniform(0.1, 1) * np.clip(first + self.rr - t_end - 15, 2, 60)
        self.mv *= _ramp(first - 30, first) - _ramp(last, last + 25)

    def stretch_waves(self) -> None:
        rng, (p_onset, onset, end, t_end) = self.rng, self.marks
        p_onset = onset - 40 if p_onset == ABSENT else p_onset
        width = (end - onset) * (log_uniform(rng, 0.7, 1.7) if rng.random() < 0.4 else 1)
        new_onset = R_ROW - (R_ROW - onset) * width / (end - onset)
        pr = (onset - p_onset) * rng.lognormal(0, 0.12)
        gap = rng.uniform(0, 45) if rng.random() < 0.15 else 0
        jt = np.clip(rng.uniform(*_QT_MS) / ROW_MS - width, 35, 2.3 * (t_end - end))
        st = rng.uniform(0.25, 0.75)
        new_st = st if rng.random() < 0.5 else np.clip(st + rng.normal(0, 0.1), 0.15, 0.85)
        new_end, tail = new_onset + width, rng.uniform(1, max(jt / (t_end - end), 1.01))
        self.warp(
            [
                p_onset,
                onset - 4,
                onset - 3,
                onset,
                end,
                end + st * (t_end - end),
                t_end,
                t_end + 40,
            ],
            [
                *(new_onset - pr - gap, new_onset - 4 - gap, new_onset - 3, new_onset, new_end),
                *(new_end + new_st * jt, new_end + jt, new_end + jt + 40 * tail),
            ],
        )

    def change_t_wave(self) -> None:
        """A second hump, as under drugs; a drawn wave; a U wave; or no T wave at all."""
        rng, (_, _, end, t_end) = self.rng, self.marks
        after_qrs, sizes = _ramp(end, end + 0.3 * (t_end - end)), self._sizes(end + 12, t_end)
        signs = np.sign(self.mv[:, int(end + 0.65 * (t_end - end)), None])
        if (chance := rng.random()) < 0.14:
            delay = rng.uniform(0.15, 0.35) * (t_end - end)
            late = self._read(_ROWS - delay) * _ramp(end + delay, end + delay + 30)
            self.mv += late * rng.uniform(0.5, 1.3, (2, 1)) * rng.choice([1, 1, 1, -1])
            self.marks[T_END] += delay
        elif chance < 0.26:
            fall = rng.uniform(0.2, 0.45) * (t_end - end)
            start = max(t_end - fall * rng.uniform(2, 3.2), end)
            self.mv += sizes * signs * _hump(start, t_end - fall, t_end + 1) - self.mv * after_qrs
        elif chance < 0.42:
            start, length = t_end + rng.uniform(0, 12), rng.uniform(35, 60)
            u_wave = _hump(start, start + 0.4 * length, start + length)
            self.mv += sizes * signs * u_wave * rng.uniform(0.05, 0.3, (2, 1))
        elif chance < 0.45:
            self.mv *= 1 - _ramp(end, end + 12)
            self.marks[T_END] = ABSENT

    def change_sizes(self) -> None:
        """Of the P and T waves beside the QRS complex, and of the ST segment."""
        rng, (_, onset, end, t_end) = self.rng, self.marks
        zero = self.mv[:, int(onset) - 2, None]
        p_wave, t_wave = 1 - _ramp(onset - 6, onset), _ramp(end, end + 20)
        gains = rng.normal(0, 0.35, (2, 2, 1))
        self.mv = (self.mv - zero) * np.exp(gains[0] * p_wave + gains[1] * t_wave)
        if rng.random() < 0.35 and t_end != ABSENT:
            rise = _ramp(end - rng.uniform(5, 14), end + rng.uniform(-3, 2))
            fall = _ramp(end + rng.uniform(0.35, 0.7) * (t_end - end), t_end - rng.uniform(0, 6))
            self.mv += (rise - fall) * self._sizes(onset, end) * rng.normal(0, 0.22, (2, 1))

    def erase_p_wave(self) -> None:
        self.mv *= _ramp(self.marks[QRS_ONSET] - 5, self.marks[QRS_ONSET] - 1)
        self.marks[P_ONSET] = ABSENT

    def repeat(self) -> None:
        """Lay the beats before and after beside it. The next P wave may ride on the T wave."""
        rng, (p_onset, onset, end, t_end) = self.rng, self.marks
        length = max(t_end, end + 50) - (onset - 10 if p_onset == ABSENT else p_onset)
        least = length - (rng.uniform(0, 30) if rng.random() < 0.25 else 0)
        self.rr = max(log_uniform(rng, 90, 380), least)
        blur = rng.exponential(2)
        around = (self._read(_ROWS + self.rr + side) for side in (-blur, blur))
        ahead = (self._read(_ROWS - self.rr + side) for side in (-blur, blur))
        self.mv = self.mv + (sum(around) + sum(ahead)) / 2
        self.clear = R_ROW + self.rr - 18 - 2 * blur

    def record(self) -> None:
        """Another device, another detector's mark, and the noise that averaging leaves."""
        rng = self.rng
        speed, shift = rng.lognormal(0, 0.07), rng.normal(0, 3.5)
        self.warp([0, ROWS], [R_ROW * (1 - speed) + shift, R_ROW + (ROWS - R_ROW) * speed + shift])
        if rng.random() < 0.25:
            self.mv[:, 1:-1] += np.diff(self.mv, 2) * rng.uniform(0, 0.3)
        if rng.random() < 0.15:  # A device with a high-pass of its own.
            level = self.mv - self.mv.mean(axis=1, keepdims=True)
            self.mv -= level.cumsum(axis=1) * rng.uniform(0, 0.015)
        walk = rng.standard_normal((2, ROWS + 3)).cumsum(axis=1)
        noise = (walk[:, 3:] - walk[:, :-3]) * rng.random() + walk[:, 3:] * rng.uniform(0, 0.4)
        wave = np.sin(_ROWS * rng.uniform(0.01, 0.2) + rng.uniform(0, 7, (2, 1)))
        noise += wave * rng.exponential(1)
        self.mv += noise * np.ptp(self.mv, axis=1, keepdims=True) * rng.exponential(0.0016)
        if rng.random() < 0.06:  # An early beat follows every one.
            self.clear = min(self.clear, R_ROW + rng.uniform(60, 130))
        self.clear = float(np.clip(self.clear, R_ROW + 40, ROWS))
        if self.marks[T_END] > min(self.clear, ROWS - 12) - 2:
            self.marks[T_END] = ABSENT
        if self.marks[P_ONSET] < 12:
            self.marks[P_ONSET] = ABSENT


class WavesSampler:
    def __init__(self, examples: Sequence[Example], rng: Generator) -> None:
        self._examples, self._rng = examples, rng
        kinds = [each.database if each.database in _SHARES else "" for each in examples]
        shares = _SHARES | {"": 1 - sum(_SHARES.values())}
        chances = np.array([shares[kind] / kinds.count(kind) for kind in kinds])
        self._chances = chances / chances.sum()

    def _varied(self, example: Example) -> _Beat:
        rng, beat = self._rng, _Beat(example, self._rng)
        if beat.is_marked and rng.random() < 0.62:
            beat.set_apart()
            if rng.random() < 0.8:
                beat.stretch_waves()
            if beat.marks[QRS_END] + 30 < beat.marks[T_END] < ROWS - 40:
                beat.change_t_wave()
            beat.change_sizes()
            if rng.random() < 0.12:
                beat.erase_p_wave()
            beat.repeat()
        elif beat.is_marked and rng.random() < 0.7:
            beat.change_sizes()
        beat.record()
        return beat

    def batch(self) -> Batch:
        drawn = self._rng.choice(len(self._examples), _BATCH, p=self._chances)
        examples = [self._examples[index] for index in drawn]
        beats = [self._varied(example) for example in examples]
        return Batch(
            np.array([beat.mv for beat in beats], np.float32),
            np.array([beat.clear for beat in beats], np.int64),
            np.array([beat.marks for beat in beats], np.float32),
            np.array([example.database == "qtdb" for example in examples], np.float32),
        )
