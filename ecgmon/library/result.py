"""What `analyze` returns."""

import math
import os
from functools import cached_property
from html import escape
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd

from ecgmon.holter import summary
from ecgmon.holter.hrv import Hrv
from ecgmon.holter.replay_outputs import SpanReader
from ecgmon.holter.review import Review
from ecgmon.holter.subject import Subject
from ecgmon.library.given import in_keywords
from ecgmon.library.tables import Tables
from ecgmon.replay import Replay
from ecgmon.whole_files import replacing
from monitor.arrays import F64
from monitor.errors import InputError
from sinks.terminal import printable
from sources.formats import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_WINDOW_S = 10
_PAPER_S, _MOST_PAPER_S = 10.0, 120


class Result:
    """The analysis of one recording, which `analyze` makes. Times are seconds from its start."""

    def __init__(self, replay: Replay, tables: Tables, duration_s: float) -> None:
        self._replay, self._tables = replay, tables
        self.duration_s = duration_s

    @cached_property
    def beats(self) -> pd.DataFrame:
        """A row for each beat: t, label, rr_ms, p_ms and source."""
        return self._tables.beats()

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """A row for each episode: kind, priority, onset, raised, ended, reason and resolved.

        `ended` is NaN for an alarm that was still on when the recording stopped.
        """
        return self._tables.alarms()

    @cached_property
    def vitals(self) -> pd.DataFrame:
        """A row for each second: t, hr, rhythm, quality, pvc_per_min and hr_source."""
        return self._tables.vitals()

    @cached_property
    def features(self) -> pd.DataFrame:
        """A row for each `features` event. A column is named by its path, as `rr.sampen.total`."""
        return self._tables.features()

    @cached_property
    def waves(self) -> pd.DataFrame:
        """The averaged beat at each `features` event: t, pr_ms, qrs_ms, qt_ms, qtc_ms, and st_mv.0
        and so on for the leads. A figure that cannot be trusted is NaN."""
        own = self.features.filter(regex=r"^(t$|waves\.)")
        return own.rename(columns=lambda name: name.removeprefix("waves."))

    @property
    def nn_ms(self) -> F64:
        """The normal-to-normal intervals that `hrv` rests on, joined end to end."""
        return np.asarray(self._hrv.nn_ms[np.isfinite(self._hrv.nn_ms)])

    @overload
    def hrv(self, window_s: None = None) -> dict[str, float]: ...
    @overload
    def hrv(self, window_s: float) -> pd.DataFrame: ...
    def hrv(self, window_s: float | None = None) -> dict[str, float] | pd.DataFrame:
        """Heart rate variability and entropy by name; with `window_s`, a row for each window.

        Only normal-to-normal intervals count, outside AF and unreadable time; `left_out_percent`
        says how much was left out. A figure that the rest is too short for is NaN.
        """
        if window_s is None:
            return self._hrv.figures()
        if not (isinstance(window_s, Real) and _LEAST_WINDOW_S <= window_s < math.inf):
            raise InputError(f"window_s is {window_s!r}; give {_LEAST_WINDOW_S} seconds or more")
        return pd.DataFrame(self._hrv.by_window(float(window_s)))

    def plot(self, start_s: float | None = None, seconds: float | None = None) -> "Figure":
        """The whole recording; or with `start_s`, its ECG on paper, by default for 10 seconds."""
        from ecgmon.library import overview, paper  # Matplotlib is slow to import.

        if start_s is None and seconds is None:
            return overview.draw(self._review, self._hrv, self._subject().name)
        start_s, seconds = start_s or 0.0, _PAPER_S if seconds is None else seconds
        if not isinstance(self._replay.recording, Recording):
            raise InputError("RR intervals have no ECG to draw; plot() shows the intervals")
        if not (isinstance(start_s, Real) and 0 <= start_s < self.duration_s):
            raise InputError(f"start_s is {start_s!r}; give a time from 0 to {self.duration_s:g} s")
        if not (isinstance(seconds, Real) and 1 <= seconds <= _MOST_PAPER_S):
            raise InputError(f"seconds is {seconds!r}; give from 1 to {_MOST_PAPER_S}")
        with in_keywords():
            return paper.draw(self._subject(), self._review.beats, float(start_s), float(seconds))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the Holter report, as one HTML page."""
        from ecgmon.holter.report import render

        if (path := Path(path).expanduser()).suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"the report is a page, and not {path}; give a name such as night.html"
            )
        with in_keywords(), replacing(path) as draft:
            page = render(self._tables.log, self._subject())
            draft.write_text(page, encoding="utf-8", errors="replace")

    def __repr__(self) -> str:
        title, headlines, warnings = self._summary()
        rows = [f"  {name:16}{value:>9}  {detail}".rstrip() for name, value, detail in headlines]
        return "\n".join([title, *rows, *warnings])

    def _repr_html_(self) -> str:
        title, headlines, warnings = self._summary()
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(name)}</th><td>{escape(value)}</td>"
            f"<td {left}>{escape(detail)}</td></tr>"
            for name, value, detail in headlines
        )
        notes = "".join(f"<p>{escape(warning)}</p>" for warning in warnings)
        return f"<p><b>{escape(title)}</b></p><table>{rows}</table>{notes}"

    def _summary(self) -> tuple[str, list[summary.Headline], list[str]]:
        review, subject = self._review, self._subject()
        title = f"{subject.name}: {summary.length(self.duration_s)} of {self._replay.channels}"
        return printable(title), [*summary.headlines(review, subject)], [*summary.warnings(review)]

    @cached_property
    def _review(self) -> Review:
        return Review(self._tables.log, self.duration_s)

    @cached_property
    def _hrv(self) -> Hrv:
        return Hrv(self._review)

    def _subject(self) -> Subject:
        """A new one each time, since it reads only forward."""
        recording = self._replay.recording
        return Subject(
            name=printable(recording.name),
            duration_s=self.duration_s,
            read=SpanReader(recording).read
            if isinstance(recording, Recording)
            else lambda *_: None,
            began=recording.start_time,
            lead_names=recording.lead_names if isinstance(recording, Recording) else (),
        )
