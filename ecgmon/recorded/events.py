"""What the monitor found during a span, as events whose times are seconds from its start.

Nothing is analysed again: beats and vitals come from the recording, and alarms from the journal.
"""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from monitor.pipeline.message import Fields
from sinks.journal.reader import read_rows
from sinks.recording.chunks import FINDING_FIELDS
from sinks.recording.reader import RecordedStay
from sinks.recording.span import Span


def recorded_events(span: Span) -> Iterator[Fields]:
    """The beats, vitals and entropies."""
    for position, chunk in span.stay.chunks(span.start, span.end, beyond=True):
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
    """Every step of the alarms that were on at any time in it, and the settings that held."""
    stay, duration_s = span.stay, span.end - span.start
    steps: dict[str, list[Fields]] = {}
    limits: list[Fields] = []
    for row in read_rows(folder, "events", bed=stay.bed, stay=stay.number):
        event = json.loads(row["json"])
        if row["type"] not in ("alarm", "limits") or event.get("state") == "acknowledged":
            continue
        t = round(_position_of(event, stay) - span.start, 3)
        if t > duration_s:
            continue
        if row["type"] == "limits":
            limits = [*(limits if t > 0 else ()), event | {"t": t}]
            continue
        own = steps.setdefault(event["id"], [])
        onset = own[0]["onset"] if own else round(t - (event["t"] - event["onset"]), 3)
        own.append(event | {"t": max(t, own[-1]["t"]) if own else t, "onset": onset})
        if event["state"] == "ended" and (t <= 0 or len(own) == 1):
            del steps[event["id"]]
    yield from limits
    for own in steps.values():
        yield from own


def _position_of(event: Fields, stay: RecordedStay) -> float:
    position = stay.locate(datetime.fromisoformat(event["time"]).timestamp(), event["t"] or None)
    if event.get("state") == "ended" and not event["t"]:
        # The next daemon ended it. It was last known to be on when the samples stopped.
        for start, chunk in stay.chunks(position - 1e-3, position - 1e-3, beyond=True):
            return min(position, start + chunk.duration_s)
    return position
