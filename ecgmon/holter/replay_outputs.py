"""The files that a replay is asked for: checked before it starts, and written once it has ended."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from ecgmon.holter import annotation_file
from ecgmon.holter.event_log import EventLog
from ecgmon.holter.feature_table import FeatureTable
from ecgmon.holter.review import Review
from ecgmon.holter.subject import ReadSpan, Subject
from ecgmon.whole_files import check_writable, explaining, replacing
from monitor.arrays import F64
from monitor.errors import InputError
from monitor.pipeline.message import Message
from monitor.pipeline.sink import Sink
from monitor.settings import Settings
from monitor.stream import Block
from sources.formats import Intervals, Recording

_NO_ANNOTATORS = "", ".", ".hea", ".dat", ".mat", ".edf", ".csv", ".html", ".htm"
_INTERVAL_CLOCK_HZ = 1000.0
"""Intervals have no samples to count, so their annotations count milliseconds."""


@dataclass(frozen=True, kw_only=True)
class OutputPaths:
    report: Path | None = None
    annotations: Path | None = None
    features: Path | None = None

    def by_flag(self) -> dict[str, Path]:
        return {f"--{name}": path for name, path in vars(self).items() if path}

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse a path that cannot be written, or that holds the recording or someone's labels."""
        if self.features and self.features.suffix.lower() != ".csv":
            raise InputError(f"--features is {self.features}; give a name such as features.csv")
        if self.annotations and self.annotations.suffix.lower() in _NO_ANNOTATORS:
            raise InputError(
                f"--annotations is {self.annotations}; give the record's name and an annotator's, "
                "such as 100.ecgmon"
            )
        for flag, path in self.by_flag().items():
            check_writable(path, flag)
            if any(_is_same_file(path, given) for given in inputs):
                raise InputError(f"{path} belongs to the recording; give {flag} another name")
        if (labels := self.annotations) and labels.exists():
            with explaining(labels):
                if labels.stat().st_size and not annotation_file.is_ours(labels):
                    raise InputError(
                        f"{labels} was not written by ecgmon, and may be a reference; "
                        "remove it, or give --annotations another name"
                    )


def _is_same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


class ReplayOutputs(Sink):
    """Takes each event at once, so none is lost."""

    name = "outputs"

    def __init__(self, paths: OutputPaths, table: FeatureTable | None, settings: Settings) -> None:
        super().__init__()
        self._paths, self._table = paths, table
        self._log = EventLog()
        self._log.alarms_off.update(settings.alarms_off)
        self._failure: Exception | None = None

    @classmethod
    @contextmanager
    def open(cls, paths: OutputPaths, settings: Settings) -> Iterator["ReplayOutputs"]:
        with ExitStack() as stack:
            table = None
            if paths.features:
                with explaining(paths.features):
                    folder = paths.features.resolve().parent
                    table = FeatureTable(stack.enter_context(TemporaryFile(dir=folder)))
            yield cls(paths, table, settings)

    def offer(self, message: Message) -> None:
        try:
            self._log.add(message.fields)
            if self._table and message.type == "features":
                self._table.add(message.fields)
        except Exception as error:  # The hub would carry on, and a part would pass for the whole.
            self._failure = self._failure or error

    def finish(
        self, recording: Recording | Intervals, name: str, duration_s: float
    ) -> tuple[Review, Subject]:
        """Write the files, and return what the summary is made of."""
        paths = self._paths
        if self._failure:
            with explaining(paths.features or Path()):
                raise self._failure
        review = Review(self._log, duration_s)
        read: ReadSpan = _no_samples
        fs, names = _INTERVAL_CLOCK_HZ, tuple[str, ...]()
        if isinstance(recording, Recording):
            read, fs, names = SpanReader(recording).read, recording.fs, recording.lead_names
        subject = Subject(
            name=name,
            duration_s=duration_s,
            read=read,
            began=recording.start_time,
            lead_names=names,
        )
        if paths.annotations:
            with replacing(paths.annotations) as draft:
                annotation_file.write_annotations(review, fs, draft)
        if paths.features and self._table:
            with replacing(paths.features) as draft:
                self._table.write(draft)
        if paths.report:
            from ecgmon.holter.report import render  # Matplotlib is slow to import.

            page = render(self._log, subject)
            with replacing(paths.report) as draft:
                draft.write_text(page, encoding="utf-8", errors="replace")
        return review, subject


def _no_samples(start_s: float, end_s: float) -> None:
    return None


class SpanReader:
    """Reads spans of a file in one pass. It keeps nothing from before the latest one's start."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._chunks: Iterator[F64] | None = None
        self._held: list[F64] = []
        self._end = 0
        """The number of samples read."""

    def read(self, start_s: float, end_s: float) -> Block | None:
        recording = self._recording
        first, stop = round(start_s * recording.fs), round(end_s * recording.fs)
        self._chunks = self._chunks or recording.chunks()
        while self._end < stop and (chunk := next(self._chunks, None)) is not None:
            self._end += len(chunk)
            self._held = [*self._held, chunk] if self._end > first else []
        if self._end <= first:
            return None
        self._held = [np.concatenate(self._held)[first - self._end :]]
        samples = self._held[0][: stop - first]
        return Block(
            bed=recording.name, fs=recording.fs, samples=samples, lead_names=recording.lead_names
        )
