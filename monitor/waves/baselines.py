"""The patient's own ST levels and QTc, against which a change is measured.

A turn in bed, another lead, another gain or a bundle branch block moves the ST segment as much as
ischaemia does, but changes the QRS complex at the same moment. So each shape of QRS has a baseline
of its own. A shape follows slow changes, since ischaemia alters the QRS too, over minutes.
"""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from monitor.arrays import F32
from monitor.waves.measuring import Waves

ST_SETTLING_S, QT_SETTLING_S = 45.0, 100.0
"""A baseline is the median of the measurements of this long."""
_SHAPES = 6
_OTHER_SHAPE, _LEAST_CHANGE_MV, _OTHER_WIDTH_MS = 0.25, 0.1, 30.0
"""A QRS has another shape if some lead's peaks have moved by this share of its height and by so
many mV, over and above what the ST segment has moved; or if its width has changed so much."""
_FOLLOW_S = 180.0


class Changes(NamedTuple):
    """From the baselines; NaN where there is no figure, or no baseline yet."""

    st_mv: list[float]
    qtc_ms: float
    has_other_baseline: bool
    """From now on ST is measured against that of another shape of QRS."""


class _Settling:
    """The median of the first values, once they span `span_s`."""

    def __init__(self, span_s: float) -> None:
        self.value = self.taken_s = math.nan
        self._span_s, self._first_s = span_s, math.inf
        self._values: list[float] = []

    def add(self, now_s: float, value: float) -> bool:
        """Whether this value settles it."""
        if math.isnan(value) or not math.isnan(self.value):
            return False
        self._first_s = min(self._first_s, now_s)
        self._values.append(value)
        if now_s - self._first_s >= self._span_s and len(self._values) > 2:
            self.value, self.taken_s = median(self._values), now_s
        return not math.isnan(self.value)


class _Shape:
    def __init__(self, waves: Waves) -> None:
        self._levels_mv = [list(lead) for lead in self._levels(waves)]
        self._qrs_ms = waves.qrs_ms
        self.baselines = [_Settling(ST_SETTLING_S) for _ in waves.st_mv]
        self.beats: list[F32 | None] = [None] * len(waves.st_mv)
        """Each lead's averaged beat when its baseline was taken."""

    @staticmethod
    def _levels(waves: Waves) -> list[tuple[float, float, float]]:
        return list(zip(waves.tops_mv, waves.bottoms_mv, waves.st_mv, strict=True))

    @property
    def is_settled(self) -> bool:
        return any(beat is not None for beat in self.beats)

    def fits(self, waves: Waves) -> bool:
        for (top, bottom, st), usual in zip(self._levels(waves), self._levels_mv, strict=True):
            moved_mv = max(abs(top - usual[0]), abs(bottom - usual[1])) - abs(st - usual[2])
            height_mv = min(top - bottom, usual[0] - usual[1])
            if moved_mv > max(_OTHER_SHAPE * height_mv, _LEAST_CHANGE_MV):
                return False
        return abs(waves.qrs_ms - self._qrs_ms) < _OTHER_WIDTH_MS

    def follow(self, now_s: float, waves: Waves, rate: float) -> None:
        self._qrs_ms += rate * (waves.qrs_ms - self._qrs_ms)
        for lead, levels in enumerate(self._levels(waves)):
            usual = self._levels_mv[lead]
            if math.isnan(usual[0]):
                usual[:] = levels
            elif not math.isnan(levels[0]):
                usual[:] = (
                    old + rate * (new - old) for old, new in zip(usual, levels, strict=True)
                )
            if self.baselines[lead].add(now_s, levels[2]):
                self.beats[lead] = np.array(waves.mv[lead])


class Baselines:
    def __init__(self) -> None:
        self._shapes: list[_Shape] = []
        """The one in use is first, and the one unseen for longest is last."""
        self._settled: _Shape | None = None
        self._qtc, self._qrs = _Settling(QT_SETTLING_S), _Settling(QT_SETTLING_S)

    @property
    def beats(self) -> list[F32 | None]:
        """Each lead's averaged beat at the baseline in use; empty before the first measurement."""
        return self._shapes[0].beats if self._shapes else []

    @property
    def st_taken_s(self) -> list[float]:
        """When each of `beats` was taken; NaN if it has not been."""
        return [each.taken_s for each in self._shapes[0].baselines] if self._shapes else []

    @property
    def qtc_taken_s(self) -> float:
        return self._qtc.taken_s

    def compare(self, now_s: float, waves: Waves, every_s: float) -> Changes:
        """Learn from a measurement that stands for `every_s`, and say how far it has moved."""
        shapes = self._shapes
        # One that is still settling would take a shift for its baseline, so it comes last.
        ranked = sorted(shapes, key=lambda each: not each.is_settled)
        shape = next((each for each in ranked if each.fits(waves)), None) or _Shape(waves)
        if not shapes or shape is not shapes[0]:
            others = [each for each in shapes if each is not shape and each.is_settled]
            self._shapes = [shape, *others][:_SHAPES]
        shape.follow(now_s, waves, every_s / _FOLLOW_S)
        has_other_baseline = shape.is_settled and shape is not self._settled
        if has_other_baseline:
            self._settled = shape
        st_mv = [now - usual.value for now, usual in zip(waves.st_mv, shape.baselines, strict=True)]

        if not math.isnan(waves.qtc_ms):
            self._qtc.add(now_s, waves.qtc_ms)
            self._qrs.add(now_s, waves.qrs_ms)
        # A QT that is longer only by a wider QRS is no slower repolarisation.
        wider_ms = waves.qrs_ms - self._qrs.value
        qtc_ms = waves.qtc_ms - self._qtc.value - (wider_ms if wider_ms > _OTHER_WIDTH_MS else 0)
        return Changes(st_mv, qtc_ms, has_other_baseline)
