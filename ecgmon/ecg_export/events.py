"""What the monitor found during a span, as events whose times are seconds from its start.

Nothing is analysed again: beats and vitals come from the recording. Alarms, and the figures of the
averaged beat, come from the journal.
"""

import json
import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path

from ecgmon.holter.event_log import EventLog
from monitor.pipeline.message import Fields
from sinks.journal.reader import read_rows
from sinks.journal.schema import FILE_NAME, RESTARTED
from sinks.journal.trends import ROW_S
from sinks.recording.chunks import FINDING_FIELDS
from sinks.recording.reader import RecordedStay
from sinks.recording.span import Span

_NEAR_S = 2.0 * ROW_S
"""A journal that is working has a row of trends this near to any moment that was analysed."""
_WAVES_EVERY_S = 10


def read_log(span: Span, folder: Path) -> EventLog:
    """The recording outlives a journal that is lost, fails or keeps less, so this also notes for
    how long the alarms are unknown."""
    has_journal = (folder / FILE_NAME).is_file()
    journalled_s, unjournalled_s = _coverage_s(span, folder) if has_journal else (0.0, math.inf)
    if not journalled_s:  # A new journal counts stays anew, so this number may be another's.
        since, until = span.asked
        span = replace(span, asked=(max(since, span.start), min(until, span.end + _NEAR_S)))
    alarms = journalled_events(span, folder) if has_journal else ()
    log = EventLog.of(chain(recorded_events(span), alarms))
    for t, waves in _journalled_waves(span, folder) if journalled_s else ():
        log.add_waves(t, waves)
    if unjournalled_s > _NEAR_S:  # The latest minute has no row yet, nor that of a crash.
        log.unjournalled_s = min(unjournalled_s, span.end - span.start)
    return log


def recorded_events(span: Span) -> Iterator[Fields]:
    """The beats, vitals and entropies."""
    for position, chunk in span.stay.chunks(span.start, span.end, beyond=True):
        if not chunk.channels.width:
            span.note_damage(position, chunk)
        for type_, names in FINDING_FIELDS.items():
            for offset_s, *values in chunk.findings.get(type_, ()):
                if not span.start <= position + offset_s <= span.end:
                    continue
                fields = dict(zip(names, values, strict=True))
                if type_ == "features":
                    sampen, kernen = values
                    fields = {"rr": {"sampen": {"total": sampen}, "kernen": {"value": kernen}}}
                yield {"type": type_, "t": round(position + offset_s - span.start, 3), **fields}


def journalled_events(span: Span, folder: Path) -> Iterator[Fields]:
    """Every step of the alarms that held at any time that was asked for, recorded or not; and the
    settings that held."""
    since_s, until_s = (position - span.start for position in span.asked)
    steps: dict[str, list[Fields]] = {}
    limits: list[Fields] = []
    for row in read_rows(folder, "events", bed=span.stay.bed, stay=span.stay.number):
        event = json.loads(row["json"])
        if row["type"] == "limits":
            if (t := _position_of(event, span.stay) - span.start) <= until_s:
                limits = [*(limits if t > 0 else ()), event | {"t": round(t, 3)}]
        elif row["type"] == "alarm" and event["state"] != "acknowledged":
            steps.setdefault(event["id"], []).append(event)
    yield from limits
    for own in steps.values():
        placed = list(_placed(own, span))
        over = placed[-1]["state"] == "ended" and (placed[-1]["t"] <= since_s or len(own) == 1)
        if placed[0]["onset"] <= until_s and not over:
            yield from placed


def _journalled_waves(span: Span, folder: Path) -> Iterator[tuple[float, Fields]]:
    """Each row of trends at times all through its minute, which is not one of the report's."""
    for row in read_rows(folder, "trends", bed=span.stay.bed, stay=span.stay.number):
        if row["qrs_ms"] is not None:
            end_s = span.stay.locate(_unix(row["time"])) - span.start
            for before_s in range(_WAVES_EVERY_S // 2, row["seconds"], _WAVES_EVERY_S):
                yield end_s - before_s, row


def _placed(steps: list[Fields], span: Span) -> Iterator[Fields]:
    """One alarm's steps on the span's axis."""
    first, stay = steps[0], span.stay
    position = raised = _position_of(first, stay)
    onset = round(raised - span.start - (first["t"] - first["onset"]), 3)
    for step in steps:
        if step["state"] == "ended" and step["reason"] == RESTARTED:  # Its `t` means nothing.
            position = max(position, stay.end_of_run(raised, first["t"], _unix(step["time"])))
            step = step | {"resolved": False}
        elif step is not first:
            position = max(position, _position_of(step, stay))
        yield step | {"t": round(position - span.start, 3), "onset": onset}


def _position_of(event: Fields, stay: RecordedStay) -> float:
    return stay.locate(_unix(event["time"]), event["t"] or None)


def _coverage_s(span: Span, folder: Path) -> tuple[float, float]:
    """Of the time that was analysed, how much the journal was kept for, and how much not."""
    rows = read_rows(folder, "trends", bed=span.stay.bed, stay=span.stay.number)
    times = [*(_unix(row["time"]) for row in rows), math.inf]
    seconds = {True: 0.0, False: 0.0}
    for _, chunk in span.stay.chunks(span.start, span.end):
        if "vitals" in chunk.findings:
            kept = times[bisect_left(times, chunk.time - _NEAR_S)] < chunk.time + _NEAR_S
            seconds[kept] += chunk.duration_s
    return seconds[True], seconds[False]


def _unix(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
