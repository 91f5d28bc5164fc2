"""Finds and measures the P wave before each beat.

One beat is too noisy to show where a P wave starts and ends, so those are marked on a running
average of the beats. Each new beat is then fitted to the average: how well it fits says
whether it has the same P wave, and how far it must be stretched gives its own length.
Only ratios of amplitudes are used, so the units and polarity of a lead do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor._jit import fast_kernel, kernel
from monitor.arrays import F32, F64, I64
from monitor.beats.pwave_fit import dot, fit
from monitor.beats.pwave_marks import QRS_ROWS, R_ROW, ROW_MS, ROWS, mark
from monitor.events import BeatLabel

_MEMORY_BEATS = 12
_R_ERROR_ROWS = 12
"""How far a detector's mark may move about the QRS complex."""
_NOISE_ROWS = (65, 110)
_STRETCH_TRUST = 0.5
"""Much of one beat's stretch is noise, so its length goes only this far from the average's."""
_LENGTH_MS = (40.0, 220.0)
_PRESENCE_RATE = 0.3
"""Five beats carry 83 % of the weight."""
_MIN_LIKENESS = 0.35
_MIN_PRESENCE = 0.5
"""Below this, a beat that fits does so by chance."""


class PWave(NamedTuple):
    """What is known of the atria at one beat."""

    length_ms: float | None
    """None when the beat has no P wave like those before it."""
    presence: float
    """How alike the P waves of the last few beats are, from 0 to 1; 0.5 before any are seen."""


@fast_kernel
def _slopes(segment: F32, shift: int) -> F64:
    """The smoothed slope of each lead, `shift` rows on. A slope does not see baseline wander."""
    slopes = np.zeros((segment.shape[1], ROWS))
    for lead in range(len(slopes)):
        x = segment[:, lead]
        for row in range(ROWS):
            i = min(max(row + shift, 3), ROWS - 4)
            near = (x[i + 1] - x[i - 1]) + (x[i + 2] - x[i - 2])
            slopes[lead, row] = near + 0.5 * (x[i + 3] - x[i - 3])
    return slopes


@fast_kernel
def _qrs_shift(beat: F64, average: F64, quality: F32) -> int:
    """How many rows later than the average's this beat's QRS complex lies."""
    best, best_shift = 0.0, 0
    for shift in range(-_R_ERROR_ROWS, _R_ERROR_ROWS + 1):
        score = 0.0
        for lead in range(len(beat)):
            usual, own = average[lead, R_ROW - QRS_ROWS :], beat[lead, R_ROW - QRS_ROWS + shift :]
            for i in range(2 * QRS_ROWS):
                score += quality[lead] * usual[i] * own[i]
        if score > best:
            best, best_shift = score, shift
    return best_shift


@fast_kernel
def _log_misfit(beat: F64, average: F64) -> float:
    """The log power of what the average of one lead leaves unexplained around the P wave."""
    first, stop = _NOISE_ROWS
    total = power = 0.0
    for i in range(first, stop):
        total += beat[i] - average[i]
        power += (beat[i] - average[i]) ** 2
    # The floor keeps the figure finite for a signal with no noise at all.
    return math.log(max(power - total**2 / (stop - first), 1e-8 * dot(beat, beat)))


@kernel
def _prepare(
    segment: F32, quality: F32, average: F64, log_noise: F64, seen: I64
) -> tuple[F64, F64, F64]:
    """The beat lined up with the average; how much each lead counts; how fast each should learn."""
    beat = _slopes(segment, 0)
    shift = _qrs_shift(beat, average, quality)
    if shift:
        beat = _slopes(segment, shift)

    weights, rates = np.zeros(len(beat)), np.zeros(len(beat))
    for lead in range(len(beat)):
        if not (quality[lead] > 0 and 0 < dot(beat[lead], beat[lead]) < math.inf):
            beat[lead] = 0.0
            continue
        seen[lead] += 1
        rates[lead] = 1 / min(seen[lead], _MEMORY_BEATS)
        if seen[lead] > 1:
            misfit = _log_misfit(beat[lead], average[lead])
            excess = misfit - log_noise[lead] if seen[lead] > 2 else 0.0
            log_noise[lead] = misfit - (1 - rates[lead]) * excess
            # A lead counts inversely to its noise, and a noisy beat moves the average less.
            weights[lead] = quality[lead] * math.exp(-max(log_noise[lead], misfit - 2))
            rates[lead] *= math.exp(min(-0.6 * excess, 0.6))
    return beat, weights, rates


@kernel
def _compare(beat: F64, average: F64, weights: F64, rr_ms: float) -> tuple[float, float]:
    """The beat's likeness to the average's P wave, 0 if that has none, and its length."""
    onset, end, qrs = mark(average, weights, rr_ms)
    usual_ms = (end - onset) * ROW_MS
    if not _LENGTH_MS[0] <= usual_ms <= _LENGTH_MS[1]:
        return 0.0, math.nan
    # The foot of the QRS complex repeats in any rhythm, so the fit keeps clear of it.
    stop = min(int(end) + 1, qrs - 2)
    likeness, stretch = fit(beat, average, weights, int(onset), stop)
    return likeness, usual_ms * (1 + _STRETCH_TRUST * stretch)


@kernel
def _follow(
    segment: F32, quality: F32, rr_ms: float, average: F64, log_noise: F64, seen: I64
) -> tuple[float, float]:
    """`_compare` a beat, then learn from it. Both are NaN while no lead can be trusted."""
    beat, trust, rates = _prepare(segment, quality, average, log_noise, seen)
    found = _compare(beat, average, trust, rr_ms) if trust.any() else (math.nan, math.nan)
    for lead in range(len(beat)):
        for row in range(ROWS):
            average[lead, row] += rates[lead] * (beat[lead, row] - average[lead, row])
    return found


class PWaveDelineator:
    """Follows the P waves of one bed, beat by beat."""

    def __init__(self, leads: int) -> None:
        self._leads = leads
        self.reset()

    def reset(self) -> None:
        """Forget every beat so far, as after a gap."""
        self._average = np.zeros((self._leads, ROWS))
        self._log_noise = np.zeros(self._leads)
        self._seen = np.zeros(self._leads, np.int64)
        self._presence = 0.5
        self._rr_ms = 800.0
        self._intervals = 0

    def measure(
        self, segment: F32, *, rr_ms: float | None, label: BeatLabel, weights: F32
    ) -> PWave:
        """Take one beat: `(ROWS, leads)` of the conditioned trace, with the R peak at `R_ROW`.

        `weights` is the quality of each lead. A ventricular beat says nothing of the atria, and
        the first beat has nothing to be compared with: neither has a length or moves `presence`.
        """
        if segment.shape != (ROWS, self._leads) or weights.shape != (self._leads,):
            raise ValueError(f"expected a ({ROWS}, {self._leads}) segment and a weight a lead")
        if label == "V":
            return PWave(length_ms=None, presence=self._presence)
        if rr_ms is not None and rr_ms > 0:
            self._intervals += 1
            self._rr_ms += (min(rr_ms, 1500) - self._rr_ms) / min(self._intervals, _MEMORY_BEATS)
        likeness, fitted_ms = _follow(
            segment, weights, self._rr_ms, self._average, self._log_noise, self._seen
        )
        length_ms = None
        if not math.isnan(likeness):
            self._presence += _PRESENCE_RATE * (likeness - self._presence)
            if likeness > _MIN_LIKENESS and self._presence > _MIN_PRESENCE:
                length_ms = fitted_ms
        return PWave(length_ms=length_ms, presence=self._presence)


def warm_up() -> None:
    """Compile or load every kernel: some run only once a P wave has been seen."""
    rows = np.arange(ROWS)[:, None] - R_ROW
    beat = np.exp(-((rows / 4) ** 2)) + 0.1 * np.exp(-(((rows + 38) / 7) ** 2))
    delineator, weights = PWaveDelineator(1), np.ones(1, np.float32)
    for _ in range(2):
        delineator.measure(beat.astype(np.float32), rr_ms=800.0, label="N", weights=weights)
