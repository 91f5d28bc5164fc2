"""The rule for the AF outlook: whether it is higher before AF, and as high as it should be."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgmon.validation import spans
from ecgmon.validation.alarm_rules import MIN_AF_EPISODE_S
from ecgmon.validation.observed import Observed
from ecgmon.validation.reference import Reference
from ecgmon.validation.tallies import Tally
from monitor.arrays import F64, Bools

EVERY_S = 120.0
AHEAD_S = 600.0
SETTLED_S = 600.0
"""A moment is scored this long after the start of the record, and after any AF."""
_STALE_S = 60.0
_BANDS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 1.0)


class Moment(NamedTuple):
    patient: str
    chance: float
    is_followed: bool


@dataclass(frozen=True)
class Outlooks(Tally):
    """The outlook at each scored moment, and whether AF followed. Chances are from 0 to 1."""

    reported = (
        *("auc", "within_patient_auc", "patients", "count", "followed", "missing"),
        *("median", "p95", "calibration"),
    )
    moments: tuple[Moment, ...]
    missing: int
    """Moments that had no outlook, as under a false `af` alarm. They are in no other figure."""

    @property
    def count(self) -> int:
        return len(self.moments)

    @property
    def followed(self) -> int:
        return sum(moment.is_followed for moment in self.moments)

    @property
    def auc(self) -> float | None:
        return _auc(self.moments)

    @property
    def patients(self) -> int:
        """Those with moments of both kinds."""
        return len(self._patient_aucs())

    @property
    def within_patient_auc(self) -> float | None:
        return float(np.mean(aucs)) if (aucs := self._patient_aucs()) else None

    @property
    def median(self) -> float | None:
        return self._percentile(50)

    @property
    def p95(self) -> float | None:
        return self._percentile(95)

    @property
    def calibration(self) -> list[dict[str, float]]:
        """For each band of the outlook that was reached: its mean, and how often AF followed."""
        rows = []
        for low, high in pairwise(_BANDS):
            if band := [m for m in self.moments if low <= m.chance < high or m.chance == high == 1]:
                row = {"from": low, "to": high, "count": len(band)}
                row["followed"] = sum(moment.is_followed for moment in band)
                rows.append(row | {"mean": float(np.mean([moment.chance for moment in band]))})
        return rows

    def _percentile(self, share: float) -> float | None:
        return float(np.percentile([m.chance for m in self.moments], share)) if self.count else None

    def _patient_aucs(self) -> list[float]:
        by_patient = defaultdict(list)
        for moment in self.moments:
            by_patient[moment.patient].append(moment)
        return [auc for auc in map(_auc, by_patient.values()) if auc is not None]


def _auc(moments: Sequence[Moment]) -> float | None:
    """The chance that a moment before AF reads higher than another; a tie counts as half."""
    before = [moment.chance for moment in moments if moment.is_followed]
    others = np.sort([moment.chance for moment in moments if not moment.is_followed])
    if not before or not len(others):
        return None
    ranks = np.searchsorted(others, before, "left") + np.searchsorted(others, before, "right")
    return float(ranks.mean() / (2 * len(others)))


def is_followed_by_af(episodes_s: F64, times_s: F64) -> Bools:
    """Whether an episode of 30 s or more starts in the 10 minutes after each time."""
    onsets_s = episodes_s[spans.lengths(episodes_s) >= MIN_AF_EPISODE_S - spans.SLACK_S, 0]
    begun, begun_later = np.searchsorted(onsets_s, [times_s, times_s + AHEAD_S], side="right")
    return np.asarray(begun_later > begun)


def is_settled(episodes_s: F64, times_s: F64) -> Bools:
    return ~spans.covers(spans.extend(episodes_s, SETTLED_S), times_s)


def af_outlook(reference: Reference, observed: Observed, patient: str) -> Outlooks | None:
    """None when the record has no moment to score."""
    times_s = np.arange(reference.start_s + SETTLED_S, reference.duration_s, EVERY_S)
    times_s = times_s[is_settled(reference.af, times_s)]
    latest = np.searchsorted(observed.features_times_s, times_s, side="right")
    chances = np.r_[np.nan, observed.af_outlooks][latest]
    chances[times_s - np.r_[0, observed.features_times_s][latest] > _STALE_S] = np.nan
    known = ~np.isnan(chances)
    pairs = zip(chances[known], is_followed_by_af(reference.af, times_s[known]), strict=True)
    moments = tuple(Moment(patient, float(chance), bool(then)) for chance, then in pairs)
    return Outlooks(moments, missing=int((~known).sum())) if len(times_s) else None
