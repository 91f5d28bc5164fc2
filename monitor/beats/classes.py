"""Labels each beat N, V or Q from the network's view, the patient's templates and timing."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor.arrays import F32
from monitor.beats import templates
from monitor.beats.detection import Candidate
from monitor.events import BeatLabel
from monitor.models.store import Judge

FEATURES = (
    "network_v",
    "network_s",
    "confidence",
    "quality",
    "earliness",
    "earliness_to_last",
    "last_earliness",
    *templates.FEATURES,
    "last_network_v",
    "last_match",
    "rr_s",
)
"""New features go last, where the judges of older model folders do not look."""
_OWN_V, _OWN_Q, _MATCH = (FEATURES.index(name) for name in ("own_v", "own_q", "dominant_match"))
_TEMPLATE_FEATURES, _LAST = (FEATURES.index(name) for name in ("own_match", "last_network_v"))
SAME_SHAPE = 0.93
"""A beat that has this `match` is of the dominant shape."""
_USUAL_RR_BEATS = 8
_V_ODDS, _V_IN_RUN_ODDS = 0.0, -1.6
"""After a ventricular beat less is needed, since a beat within a run is not premature."""
_OFTEN_V = 1 / 3
"""That is not so for a beat of the dominant shape, or a bundle branch block would stay V after any
V beat. But once this share of the beats are V, the dominant shape may be that of a long VT."""
_PAUSE = math.log(1.6)
"""Nor is it so after an interval this much longer than the last: that pause ended the run."""
_PLAINLY_V_ODDS = -0.6
_CLEAN, _ODDS_PER_QUALITY = 0.85, 6.0
"""That holds only above this quality. Below it more is needed, since noise looks ventricular."""


class Classed(NamedTuple):
    label: BeatLabel
    v: float
    """The network's probability that the beat is ventricular."""
    template_v: float
    """The same, averaged over the beats of this shape."""
    match: float
    """Correlation with the patient's dominant beat."""
    plainly_v: bool
    """It is labelled V on odds that are near even or better. Only such beats vouch for VT."""


class BeatClassifier:
    def __init__(self, leads: int, judges: Mapping[str, Judge]) -> None:
        self._is_v = judges["v_beat"]
        self.templates = templates.Templates(leads)
        self.features = np.zeros(len(FEATURES))
        """Of the latest beat."""
        self._usual_log_rr = self._last_log_rr = math.nan
        self._last_earliness = 0.0
        self._last_beat = math.nan, math.nan
        self._last_label: BeatLabel = "N"
        self._beats, self._v_share = 0, 0.0

    def _timing(self, rr_s: float | None) -> tuple[float, float, float]:
        """How much shorter the interval is than usual and than the last, as log ratios."""
        before = self._last_earliness
        if rr_s is None:
            self._last_earliness = 0.0
            return 0.0, 0.0, before
        log_rr = math.log(rr_s)
        if math.isnan(self._usual_log_rr):
            self._usual_log_rr = self._last_log_rr = log_rr
        earliness, to_last = self._usual_log_rr - log_rr, self._last_log_rr - log_rr
        self._usual_log_rr -= earliness / _USUAL_RR_BEATS
        self._last_log_rr, self._last_earliness = log_rr, earliness
        return earliness, to_last, before

    def classify(
        self, beat: Candidate, rr_s: float | None, segment: F32, weights: F32, quality: float
    ) -> Classed:
        """`segment` spans `templates.BEFORE` and `templates.AFTER` around the R peak."""
        n, s, v, q = [math.exp(min(max(logit, -30), 30)) for logit in beat.classes]
        total = n + s + v + q
        timing = self._timing(rr_s)
        features = self.features
        odds = math.log(v / (n + s + q)), math.log(s / (n + v + q))
        features[:_TEMPLATE_FEATURES] = *odds, beat.confidence, quality, *timing
        self.templates.compare(
            segment,
            weights,
            v=v / total,
            q=q / total,
            earliness=timing[0],
            out=features[_TEMPLATE_FEATURES:],
        )
        features[_LAST:] = *self._last_beat, rr_s or math.nan
        self._last_beat = odds[0], features[_MATCH]
        is_usual = features[_MATCH] > SAME_SHAPE and self._v_share < _OFTEN_V
        in_run = self._last_label == "V" and quality > _CLEAN
        in_run &= not is_usual and timing[1] > -_PAUSE
        v_odds = self._is_v(features) - _ODDS_PER_QUALITY * max(_CLEAN - quality, 0)
        is_v = v_odds > (_V_IN_RUN_ODDS if in_run else _V_ODDS)
        label: BeatLabel = "Q" if features[_OWN_Q] > 0.5 else "V" if is_v else "N"
        self._last_label, self._beats = label, min(self._beats + 1, templates.MEMORY_BEATS)
        self._v_share += ((label == "V") - self._v_share) / self._beats
        shape = float(features[_OWN_V]), float(features[_MATCH])
        return Classed(label, v / total, *shape, label == "V" and v_odds > _PLAINLY_V_ODDS)
