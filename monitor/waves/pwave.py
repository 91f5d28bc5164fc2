"""Finds and measures the P wave before each beat.

One beat is too noisy to show where a P wave starts and ends, so a network marks it on a running
average of the beats, every few beats. Each new beat is fitted to the average: how well it fits
says whether it has the same P wave, and how far it must be stretched gives its own length.
Only ratios of amplitudes are used, so the units and polarity of a lead do not matter.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64, I64
from monitor.models.pwave import Marks, PWaveNetwork
from monitor.models.store import load_models
from monitor.waves.pwave_average import R_ROW, ROW_MS, ROWS, TRUST, learn, line_up, new_average
from monitor.waves.pwave_fit import MARGIN_ROWS, fit, likeness

_MARK_EVERY_BEATS = 8
_MARKS_RATE = 0.25
_SAME_PLACE_ROWS = 4
"""New marks this near the last are averaged with them, so that the lengths do not jump."""
_MIN_ODDS = -3.0
"""The network's log-odds of a P wave. It doubts real ones that are small or far from the QRS, so
it refuses only a plain lack of them, and the fit decides the rest."""
_STRETCH_TRUST = 0.4
"""Much of one beat's stretch is noise, so its length goes only this far from the average's."""
_LENGTH_MS = (40.0, 220.0)
_PRESENCE_RATE = 0.3
"""Five beats carry 83 % of the weight."""
_MIN_LIKENESS = 0.35
_MIN_PRESENCE, _RETURN_PRESENCE = 0.5, 0.6
"""Below the first, a beat that fits does so by chance. Lost P waves need the second to return."""
_SINUS_PACE = 0.3
"""A second, slower average leaves out the early beats, and so keeps the sinus P wave."""
_USUAL_ROWS = (70, 105)
_NO_MARKS = Marks(-math.inf, math.nan, math.nan)


class PWave(NamedTuple):
    """What is known of the atria at one beat."""

    length_ms: float | None
    """None when the beat has no P wave like those before it."""
    presence: float
    """How alike the P waves of the last few beats are, from 0 to 1; 0.5 before any are seen."""
    sinus_likeness: float = math.nan
    """Of this beat's P wave to that of the beats that were not early, from -1 to 1."""


@kernel
def _follow(
    segment: F32, quality: F32, averages: F32, state: F64, rows: I64, is_early: bool
) -> tuple[float, float, float]:
    """`fit` a beat to the running average and liken it to the sinus one, each over its own rows;
    then learn from it. All are NaN while no lead can be trusted."""
    running, sinus, trust = averages[0], averages[1], state[TRUST]
    beat, _ = line_up(segment, quality, running, state)
    alike = stretch = sinus_alike = math.nan
    total = 0.0
    for lead in range(len(beat)):
        total += trust[lead]
    if total > 0:
        first, stop = rows[0, 0], rows[0, 1]
        alike, stretch = fit(beat, running, trust, first, stop) if first < stop else (0.0, 0.0)
        sinus_alike = likeness(beat, sinus, trust, rows[1, 0], rows[1, 1])
    learn(beat, running, state, 1.0)
    if not is_early:
        learn(beat, sinus, state, _SINUS_PACE)
    return alike, stretch, sinus_alike


class PWaveDelineator:
    """Follows the P waves of one bed, beat by beat."""

    def __init__(self, leads: int, weights: Mapping[str, F32]) -> None:
        self._leads = leads
        self._network = PWaveNetwork(weights)
        self.reset()

    def reset(self) -> None:
        """Forget every beat so far, as after a gap."""
        average, self._state = new_average(self._leads)
        self._averages = np.array([average, average])
        self._rows = np.array([(0, 0), _USUAL_ROWS], np.int64)
        self._marks = _NO_MARKS
        self._beats = 0
        self._has_p_waves = True
        self.presence = 0.5

    def measure(self, segment: F32, weights: F32, *, is_early: bool = False) -> PWave:
        """Take a beat that is not ventricular: `(ROWS, leads)` of the conditioned trace, with the
        R peak at `R_ROW`, and the quality of each lead.

        The first two beats only start the average: neither has a length or moves `presence`.
        """
        if segment.shape != (ROWS, self._leads) or weights.shape != (self._leads,):
            raise ValueError(f"expected a ({ROWS}, {self._leads}) segment and a weight a lead")
        alike, stretch, sinus_alike = _follow(
            segment, weights, self._averages, self._state, self._rows, is_early
        )
        if math.isnan(alike):
            return PWave(None, self.presence)
        marks = self._marks
        self._beats += 1
        if self._beats < _MARK_EVERY_BEATS or self._beats % _MARK_EVERY_BEATS == 0:
            self._mark(is_early=is_early)
        if marks is _NO_MARKS:
            return PWave(None, self.presence)
        self.presence += _PRESENCE_RATE * (alike - self.presence)
        self._has_p_waves = self.presence > (
            _MIN_PRESENCE if self._has_p_waves else _RETURN_PRESENCE
        )
        length_ms = None
        if alike > _MIN_LIKENESS and self._has_p_waves:
            length_ms = ROW_MS * (marks.end_row - marks.onset_row) * (1 + _STRETCH_TRUST * stretch)
        return PWave(length_ms, self.presence, sinus_alike)

    def _mark(self, *, is_early: bool) -> None:
        last, marks = self._marks, self._network.mark(self._averages[0], self._state[TRUST])
        if (
            abs(marks.onset_row - last.onset_row + marks.end_row - last.end_row) / 2
            < _SAME_PLACE_ROWS
        ):
            onset = last.onset_row + _MARKS_RATE * (marks.onset_row - last.onset_row)
            end = last.end_row + _MARKS_RATE * (marks.end_row - last.end_row)
            marks = Marks(marks.odds, onset, end)
        self._marks, self._rows[0] = marks, 0
        length_ms = ROW_MS * (marks.end_row - marks.onset_row)
        if marks.odds > _MIN_ODDS and _LENGTH_MS[0] <= length_ms <= _LENGTH_MS[1]:
            first, stop = round(marks.onset_row), round(marks.end_row) + 1
            self._rows[0] = max(first, MARGIN_ROWS), min(stop, R_ROW)
            if not is_early and first < R_ROW:
                self._rows[1] = self._rows[0]


def warm_up() -> None:
    """Compile or load every kernel: the network runs only from the second beat on."""
    delineator = PWaveDelineator(1, load_models().p_wave_network)
    beat = np.exp(-(((np.arange(ROWS, dtype=np.float32)[:, None] - R_ROW) / 4) ** 2))
    for _ in range(2):
        delineator.measure(beat, np.ones(1, np.float32))
