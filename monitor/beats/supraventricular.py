"""Tells S beats from normal ones, by their timing and their P waves."""

import math

import numpy as np

from monitor.arrays import F64
from monitor.beats import classes, prematurity
from monitor.models.store import Judge
from monitor.waves.pwave import PWave

FEATURES = (
    *classes.FEATURES,
    *prematurity.FEATURES,
    "p_presence",
    "usual_sinus_p",
    "sinus_p_change",
    "sinus_p_in_spreads",
)
"""New features go last, where the judges of older model folders do not look."""
_OWN = len(classes.FEATURES)
_USUAL_BEATS, _RECENT_BEATS = 40, 4
_SINUS_P = 0.6
"""Of the usual likeness. Above it the P waves are still the sinus node's."""


class SupraventricularClassifier:
    """Each beat goes to `is_early`, and then, with its P wave, to `is_s`."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._prematurity = prematurity.Prematurity()
        self._features = np.zeros(len(FEATURES))
        self._timing: tuple[float, ...] = ()
        self._usual_p = self._recent_p = 0.5
        self._p_spread = 0.2
        self._sinus_beats = 0

    def is_early(self, rr_s: float | None, *, is_v: bool) -> bool:
        has_sinus_p = self._recent_p > _SINUS_P * self._usual_p
        self._timing = self._prematurity.add(rr_s, is_v=is_v, has_sinus_p=has_sinus_p)
        return self._prematurity.run_beats > 0

    def is_s(self, class_features: F64, p_wave: PWave) -> bool:
        """A sudden, regular tachycardia is S however long it lasts. The judge decides the rest."""
        change = p_wave.sinus_likeness - self._usual_p
        in_spreads = change / (self._p_spread + 0.02)
        features = self._features
        features[:_OWN] = class_features
        features[_OWN:] = *self._timing, p_wave.presence, self._usual_p, change, in_spreads
        if not math.isnan(change):
            self._recent_p += (p_wave.sinus_likeness - self._recent_p) / _RECENT_BEATS
            if not self._prematurity.run_beats:
                self._sinus_beats = min(self._sinus_beats + 1, _USUAL_BEATS)
                self._p_spread += (abs(change) - self._p_spread) / self._sinus_beats
                self._usual_p += change / self._sinus_beats
        return self._judge(features) > 0 or self._prematurity.is_tachycardia
