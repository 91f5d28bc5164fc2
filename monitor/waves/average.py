"""Keeps the latest beats of the dominant shape, and averages them."""

import math
from collections.abc import Callable
from operator import and_
from typing import NamedTuple

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, F64, Bools
from monitor.signal.conditioning import RATE_HZ
from monitor.waves import cycles
from monitor.waves.cycles import KNOT_ROWS, QRS_ROWS, R_ROW, ROWS, SLIDE_ROWS

WINDOW_S = 30
OVERDUE_S = 7
"""With no beat of the dominant shape for so long, a lead's average is no longer this heart's."""
MIN_BEATS = 3
_KEPT_BEATS = 48
_SAME_SHAPE = 0.85
_NEW_SHAPE_BEATS = 6
"""When strangers lead the dominant shape's beats by this many, the average starts again."""
_USUAL_BEATS = 8
_FARTHEST_ROWS = 3 * RATE_HZ
"""Between beats that are farther apart than this, the wander cannot be followed."""
_EARLY = 0.85
"""A beat is left out if the next comes within this share of the median interval."""
_NEXT_QRS_ROWS = 18
"""A QRS complex may start this long before its R peak."""
_FIT_ROWS = R_ROW + 20, R_ROW + 70
_ST_ROW = R_ROW + 30
_OUTLIER = 3.0
"""A beat with this many times the usual misfit counts half."""


class Average(NamedTuple):
    mv: F32
    """(leads, ROWS); zero for a lead with too few beats."""
    error_mv: F64
    """The standard error of each lead's ST segment; infinite for such a lead."""
    clear_rows: int
    """The next QRS complex comes after these."""
    beats: int


@fast_kernel
def _weigh(beats: F32, lead: int, mean: F32, weights: F32, misfits: F32) -> None:
    """Lower the `weights` of the beats that are far from `mean`. Those at zero stay there."""
    first, stop = _FIT_ROWS
    log_total = count = 0.0
    for beat in range(len(beats)):
        if weights[beat] > 0:
            own, near, power = beats[beat, lead, first:stop], mean[first:stop], np.float32(1e-12)
            for row in range(stop - first):
                power += (own[row] - near[row]) * (own[row] - near[row])
            misfits[beat] = power
            log_total, count = log_total + math.log(power), count + 1
    limit = _OUTLIER * math.exp(log_total / count)
    for beat in range(len(beats)):
        if weights[beat] > 0:
            weights[beat] = 1e-12 + 1 / (1 + (misfits[beat] / limit) ** 2)


@fast_kernel
def _average(
    beats: F32, readable: Bools, is_chosen: Bools, is_late: Bools, mean: F32, error_mv: F64
) -> None:
    """`readable` is (beats, leads). A lead counts only if it is readable in some late beat."""
    weights, misfits = np.empty(len(beats), np.float32), np.empty(len(beats), np.float32)
    for lead in range(len(mean)):
        own, count, is_live = mean[lead], 0, False
        for beat in range(len(beats)):
            weights[beat] = readable[beat, lead] & is_chosen[beat]
            count += readable[beat, lead] & is_chosen[beat]
            is_live |= readable[beat, lead] & is_late[beat]
        if count < MIN_BEATS or not is_live:
            error_mv[lead] = np.inf
            continue
        total = 0.0
        for turn in range(3):
            if turn:
                _weigh(beats, lead, own, weights, misfits)
            first, stop = (0, ROWS) if turn == 2 else _FIT_ROWS
            total, part = 0.0, own[first:stop]
            for row in range(stop - first):
                part[row] = 0
            for beat in range(len(beats)):
                if weights[beat] > 0:
                    total += weights[beat]
                    share, cycle = np.float32(weights[beat] / total), beats[beat, lead, first:stop]
                    for row in range(stop - first):
                        part[row] += share * (cycle[row] - part[row])
        squares = 0.0
        for beat in range(len(beats)):
            if weights[beat] > 0:
                squares += (weights[beat] * (beats[beat, lead, _ST_ROW] - own[_ST_ROW])) ** 2
        error_mv[lead] = math.sqrt(squares * count / (count - 1)) / total


class _Pending(NamedTuple):
    """A beat that waits for the next of its shape."""

    before: int
    peak: int
    readable: list[bool]


class _Kept(NamedTuple):
    peak: int
    room: int
    """The rows until the next beat of any shape."""
    readable: list[bool]


class Averager:
    """`trace` gives the conditioned samples between two indices, or up to the newest."""

    def __init__(self, leads: int, trace: Callable[[int, int], F32]) -> None:
        self._trace = trace
        self._cycles = np.zeros((_KEPT_BEATS, leads, ROWS), np.float32)
        self._beats: dict[int, _Kept] = {}
        """By their place in `_cycles`."""
        self._usual = np.zeros((leads, 2 * QRS_ROWS), np.float32)
        self._slopes = np.zeros_like(self._usual)
        self._pending: _Pending | None = None
        self._kept = self._seen = self._strangers = self._room = 0

    def add(self, peak: int, weights: F32, readable: Bools) -> int | None:
        """Take a normal beat. If it has the dominant shape, return its peak in the average's."""
        reach = QRS_ROWS + SLIDE_ROWS + 1
        segment = self._trace(peak - reach, peak + reach)
        shift, likeness = cycles.line_up(segment, weights, self._usual, self._slopes)
        if likeness >= _SAME_SHAPE:
            self._strangers = max(self._strangers - 1, 0)
        else:
            self._strangers += 1
            if self._strangers < min(self._seen, _NEW_SHAPE_BEATS):
                self.pass_over(peak)
                return None
            self._start_again()
            shift, _ = cycles.line_up(segment, weights, self._usual, self._slopes)
        self._seen += 1
        cycles.learn(self._usual, self._slopes, min(self._seen, _USUAL_BEATS))
        peak += shift
        self.pass_over(peak)
        before, own = peak, readable.tolist()
        if (last := self._pending) and 0 < peak - last.peak <= _FARTHEST_ROWS:
            self._keep(last, peak, own)
            before = last.peak
        self._pending, self._room = _Pending(before, peak, own), 0
        return peak

    def pass_over(self, peak: int) -> None:
        """Take any other beat: it ends the cycle before it."""
        if self._pending and not self._room:
            self._room = peak - self._pending.peak

    def interrupt(self) -> None:
        """No cycle may reach across this moment."""
        self._pending = None

    def average(self, now: int) -> Average | None:
        """Of the `WINDOW_S` before the index `now`; None if no lead has enough beats."""
        beats, first = self._beats.values(), now - WINDOW_S * RATE_HZ
        ranked = sorted([beat.room for beat in beats if beat.peak > first and beat.room])
        if len(ranked) < MIN_BEATS:
            return None
        least = min(_EARLY * ranked[len(ranked) // 2], ranked[-MIN_BEATS], ROWS)
        chosen = [room for room in ranked if room >= least]
        lately = self._beats[(self._kept - 1) % _KEPT_BEATS].peak - OVERDUE_S * RATE_HZ
        readable = np.array([beat.readable for beat in beats])
        is_chosen = np.array([beat.peak > first and beat.room >= least for beat in beats])
        is_late = np.array([beat.peak > lately for beat in beats])
        mv, error_mv = np.zeros(self._cycles.shape[1:], np.float32), np.empty(len(self._usual))
        _average(self._cycles[: len(beats)], readable, is_chosen, is_late, mv, error_mv)
        if min(error_mv.tolist()) == math.inf:
            return None
        return Average(mv, error_mv, min(R_ROW + chosen[0] - _NEXT_QRS_ROWS, ROWS), len(chosen))

    def _start_again(self) -> None:
        self._usual[:] = 0
        self._beats.clear()
        self._kept = self._seen = self._strangers = 0
        self._pending = None

    def _keep(self, beat: _Pending, after: int, readable: list[bool]) -> None:
        slot = self._kept % _KEPT_BEATS
        start = min(beat.before - KNOT_ROWS[0], beat.peak - R_ROW)
        trace = self._trace(start, max(after, beat.peak - R_ROW + ROWS))
        rows = beat.before - start, beat.peak - start, after - start
        cycles.restore(trace, *rows, self._cycles[slot])
        self._beats[slot] = _Kept(beat.peak, self._room, list(map(and_, beat.readable, readable)))
        self._kept += 1
