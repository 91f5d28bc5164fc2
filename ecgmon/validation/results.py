"""The outcome of a validation run, and its JSON form."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from ecgmon.validation.intervals import Interval, headline_intervals
from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.observed import Observed
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference
from ecgmon.validation.scoring import RecordScore, Score, total

JSON_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Job:
    folder: Path
    """As the user named it."""
    record: Record
    models: Path | None
    in_training: bool
    pulse: bool = False
    """Whether the monitor is given the record's pulse channels, if it has any."""

    @property
    def name(self) -> str:
        return self.record.name


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: Literal["scored", "unlabelled", "unreadable", "crashed"]
    problem: str | None = None
    """Why there is no score."""
    score: RecordScore | None = None
    evidence: tuple[Reference, Observed] | None = None
    """Kept only where an alarm was wrong, for the report to draw."""

    @property
    def failed(self) -> bool:
        return self.status in ("unreadable", "crashed")

    @property
    def alarm_errors(self) -> list[Mistake]:
        return [error for error in self.score.errors if error.concerns_alarm] if self.score else []

    def to_dict(self) -> dict[str, Any]:
        job, record = self.job, self.job.record
        return {
            "folder": str(job.folder),
            "database": record.database,
            "name": record.name,
            "path": str(record.path),
            "patient": record.patient,
            "input": "signal" if record.has_signal else "beat_times",
            "pulse": job.pulse,
            "models": job.models and str(job.models),
            "in_training": job.in_training,
            "status": self.status,
            "problem": self.problem,
            "figures": self.score and self.score.to_dict(),
            "errors": [asdict(error) for error in self.alarm_errors],
            "label_faults": [
                {"label": fault.note, "hours": fault.hours, "spans_s": fault.spans_s.tolist()}
                for fault in (self.score.label_faults if self.score else ())
            ],
        }


@dataclass(frozen=True)
class Pool:
    """Records that share a total."""

    title: str
    outcomes: Sequence[Outcome]

    @property
    def scored(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.score]

    @property
    def total(self) -> Score:
        return total(outcome.score for outcome in self.outcomes if outcome.score)

    @property
    def counts(self) -> dict[str, int]:
        return {
            "records": len(self.outcomes),
            "scored": len(self.scored),
            "unlabelled": sum(outcome.status == "unlabelled" for outcome in self.outcomes),
            "failed": sum(outcome.failed for outcome in self.outcomes),
            "in_training": sum(outcome.job.in_training for outcome in self.scored),
            "beat_times_only": sum(not outcome.job.record.has_signal for outcome in self.scored),
        }

    def intervals(self) -> dict[str, Interval | None]:
        return headline_intervals(
            [
                (each.job.record.patient, each.score.to_dict())
                for each in self.outcomes
                if each.score
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "counts": self.counts,
            "figures": self.total.to_dict(),
            "intervals": self.intervals(),
        }


@dataclass(frozen=True)
class Results:
    outcomes: Sequence[Outcome]
    models: Path | None = None
    cross_validated: bool = False

    @property
    def pooled(self) -> Pool:
        return Pool("All records pooled", self.outcomes)

    @property
    def groups(self) -> list[Pool]:
        """One for each folder, and within a folder for each database."""
        groups: dict[tuple[Path, str], list[Outcome]] = defaultdict(list)
        for outcome in self.outcomes:
            groups[outcome.job.folder, outcome.job.record.database].append(outcome)
        return [
            Pool(f"{database} in {folder}", outcomes)
            for (folder, database), outcomes in groups.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "v": JSON_VERSION,
            "ecgmon": version("ecgmon"),
            "models": self.models and str(self.models),
            "cross_validated": self.cross_validated,
            "total": self.pooled.to_dict(),
            "groups": [
                {
                    "folder": str(group.outcomes[0].job.folder),
                    "database": group.outcomes[0].job.record.database,
                    **group.to_dict(),
                }
                for group in self.groups
            ],
            "records": [outcome.to_dict() for outcome in self.outcomes],
        }
