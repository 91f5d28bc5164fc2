"""The counts behind each figure. They add up over records, and the figures follow from them.

A figure with nothing to count is None, never 0 or 100. Shares are in per cent.
"""

from collections import Counter
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

MISSED_ALARM_WEIGHT = 5
NEAR_MS = 30
"""What monitors' manuals state for QT."""


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


@dataclass(frozen=True)
class Tally:
    reported: ClassVar[tuple[str, ...]]
    """The attributes that make up the JSON form."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.reported}


@dataclass(frozen=True)
class Detections(Tally):
    reported = ("se", "ppv", "tp", "fn", "fp")
    tp: int
    fn: int
    fp: int

    @property
    def se(self) -> float | None:
        return percent(self.tp, self.tp + self.fn)

    @property
    def ppv(self) -> float | None:
        return percent(self.tp, self.tp + self.fp)


@dataclass(frozen=True)
class Decisions(Tally):
    """Yes-or-no answers against the truth: one for each second, or for each record."""

    reported: ClassVar[tuple[str, ...]] = ("se", "sp", "tp", "fn", "fp", "tn")
    tp: int
    fn: int
    fp: int
    tn: int

    @property
    def se(self) -> float | None:
        return percent(self.tp, self.tp + self.fn)

    @property
    def sp(self) -> float | None:
        return percent(self.tn, self.tn + self.fp)


@dataclass(frozen=True)
class Verdicts(Decisions):
    """Answers to Challenge 2015: `se` is the true alarms kept, `sp` the false ones silenced."""

    reported = ("score", *Decisions.reported)

    @property
    def score(self) -> float | None:
        right = self.tp + self.tn
        return percent(right, right + self.fp + MISSED_ALARM_WEIGHT * self.fn)


@dataclass(frozen=True)
class Timeliness(Tally):
    reported = (
        "percent_in_time",
        "episodes",
        "in_time",
        "late",
        "missed",
        "median_delay_s",
        "p95_delay_s",
        "delays_s",
    )
    episodes: int
    in_time: int
    delays_s: tuple[float, ...]
    """One for each episode that was not missed."""

    @property
    def percent_in_time(self) -> float | None:
        return percent(self.in_time, self.episodes)

    @property
    def late(self) -> int:
        return len(self.delays_s) - self.in_time

    @property
    def missed(self) -> int:
        return self.episodes - len(self.delays_s)

    @property
    def median_delay_s(self) -> float | None:
        return float(np.median(self.delays_s)) if self.delays_s else None

    @property
    def p95_delay_s(self) -> float | None:
        return float(np.percentile(self.delays_s, 95)) if self.delays_s else None


@dataclass(frozen=True)
class FalseAlarms(Tally):
    reported = ("per_hour", "count", "hours")
    count: int
    hours: float

    @property
    def per_hour(self) -> float | None:
        return self.count / self.hours if self.hours else None


@dataclass(frozen=True)
class Raised(Tally):
    """Of the records of one class, those in which an alarm was raised."""

    reported = ("percent_raised", "raised", "records")
    raised: int
    records: int

    @property
    def percent_raised(self) -> float | None:
        return percent(self.raised, self.records)


@dataclass(frozen=True)
class Lengths(Tally):
    """Of the P waves that were found, the annotated and the measured length."""

    reported: ClassVar[tuple[str, ...]] = (
        "percent_found",
        "found",
        "annotated",
        "mean_error_ms",
        "sd_error_ms",
        "correlation",
    )
    annotated: int
    reference_ms: tuple[float, ...]
    measured_ms: tuple[float, ...]

    @property
    def found(self) -> int:
        return len(self.measured_ms)

    @property
    def percent_found(self) -> float | None:
        return percent(self.found, self.annotated)

    @property
    def mean_error_ms(self) -> float | None:
        errors_ms = np.subtract(self.measured_ms, self.reference_ms)
        return float(errors_ms.mean()) if self.found else None

    @property
    def sd_error_ms(self) -> float | None:
        errors_ms = np.subtract(self.measured_ms, self.reference_ms)
        return float(errors_ms.std(ddof=1)) if self.found > 1 else None

    @property
    def correlation(self) -> float | None:
        if min(len(set(self.reference_ms)), len(set(self.measured_ms))) < 2:
            return None
        return float(np.corrcoef(self.reference_ms, self.measured_ms)[0, 1])


@dataclass(frozen=True)
class Intervals(Lengths):
    """The same of PR, QRS or QT, with one value for each record."""

    reported = (*Lengths.reported, "near", "percent_near")

    @property
    def near(self) -> int:
        return int((np.abs(np.subtract(self.measured_ms, self.reference_ms)) <= NEAR_MS).sum())

    @property
    def percent_near(self) -> float | None:
        """A record with no figure counts against it."""
        return percent(self.near, self.annotated)


@dataclass(frozen=True)
class Share(Tally):
    """Of so many runs or seconds, those that were right."""

    reported = ("percent", "right", "total")
    right: int
    total: int

    @property
    def percent(self) -> float | None:
        return percent(self.right, self.total)


@dataclass(frozen=True)
class Rates(Tally):
    """Seconds by the heart rate shown. One with no rate is neither right nor wrong."""

    reported = ("percent_right", "percent_wrong", "right", "wrong", "total")
    right: int
    wrong: int
    total: int

    @property
    def percent_right(self) -> float | None:
        return percent(self.right, self.total)

    @property
    def percent_wrong(self) -> float | None:
        return percent(self.wrong, self.total)


@dataclass(frozen=True)
class Pieces(Tally):
    """Pieces of VF. Every patient weighs the same, however long the VF."""

    reported = ("percent", "patients", "caught", "total", "already_on", "without_calm")
    caught_by_patient: Counter[str]
    total_by_patient: Counter[str]
    already_on: int
    """Those for which the calm rhythm had itself set the alarm off."""
    without_calm: int

    @property
    def patients(self) -> int:
        return len(self.total_by_patient)

    @property
    def caught(self) -> int:
        return self.caught_by_patient.total()

    @property
    def total(self) -> int:
        return self.total_by_patient.total()

    @property
    def percent(self) -> float | None:
        shares = (self.caught_by_patient[name] / n for name, n in self.total_by_patient.items())
        return percent(sum(shares), self.patients)


@dataclass(frozen=True)
class Shown(Tally):
    """One row of a confusion table: the seconds or records in which each rhythm was shown."""

    reported = ("total", "counts", "percent")
    counts: Counter[str]

    @property
    def total(self) -> int:
        return self.counts.total()

    @property
    def percent(self) -> dict[str, float]:
        return {rhythm: 100 * n / self.total for rhythm, n in self.counts.most_common()}


@dataclass(frozen=True)
class AlarmRate(Tally):
    """Alarms, whether true or false."""

    reported = ("per_hour", "count", "hours", "by_kind")
    by_kind: Counter[str]
    hours: float

    @property
    def count(self) -> int:
        return self.by_kind.total()

    @property
    def per_hour(self) -> float | None:
        return self.count / self.hours if self.hours else None
