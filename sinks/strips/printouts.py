"""What goes on the paper, worked out from the replies to `get_strip` and `get_ecg`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.arrays import F64
from monitor.catalogue import KINDS
from monitor.errors import InputError
from monitor.pipeline.message import Fields, utc
from monitor.signal.conditioning import RATE_HZ

ROW_S, ROWS = 10, 6


@dataclass(frozen=True, kw_only=True)
class Printout:
    """Times are seconds from the start of its first row."""

    admission: Fields | None
    title: str
    detail: str
    row_labels: list[str]
    start_s: float
    """Of the first sample. Samples are at `RATE_HZ`."""
    lead_name: str
    ecg_mv: F64
    pulses: dict[str, F64]
    """By name, in multiples of its usual height."""
    beats: list[tuple[float, str]]
    marks: list[tuple[float, str]]


def of_alarm(bed: str, strip: Fields, lead: int) -> Printout:
    """The alarm is where the fourth row begins. `lead` counts from 1."""
    alarm, name = strip["alarm"], _lead_name(strip, lead)
    if not len(strip["samples"]):
        raise InputError("the journal has no ECG for this alarm")
    start_t = alarm["t"] - ROWS * ROW_S / 2
    kind = KINDS[alarm["kind"]].title if alarm["kind"] in KINDS else alarm["kind"]
    what = f"{kind} ({alarm['priority']} priority)"
    return Printout(
        admission=strip.get("admission"),
        title=f"{_place(bed, alarm.get('stay'))}   {what}   {_calendar(alarm['time'])}",
        detail="; ".join(filter(None, [alarm["reason"], _outcome(alarm), _verdict(alarm)])),
        row_labels=[f"{(row - ROWS // 2) * ROW_S:+} s" for row in range(ROWS)],
        start_s=strip["t"] - start_t,
        lead_name=name,
        ecg_mv=np.array(strip["samples"], float)[:, lead - 1],
        pulses=_pulses([strip]),
        beats=[(t - start_t, label) for t, label in strip["beats"]],
        marks=[(alarm["onset"] - start_t, "onset"), (alarm["t"] - start_t, "alarm")],
    )


def of_span(bed: str, pieces: Sequence[Fields], lead: int) -> Printout:
    """Of replies that follow each other. A lead is followed by its name, if the leads change."""
    start = pieces[0]["position"]
    recorded = [piece for piece in pieces if np.isfinite(np.array(piece["samples"], float)).any()]
    if not recorded:
        raise InputError("no ECG of that span is in the recording")
    name = _lead_name(recorded[0], lead)
    ecg_mv = np.concatenate(
        [_column(piece, "samples", "leads", name, lead - 1) for piece in pieces]
    )
    seconds = len(ecg_mv) / RATE_HZ
    parts = [part for piece in pieces for part in piece["parts"]]
    times = [_time_at(start + row * ROW_S, parts) for row in range(math.ceil(seconds / ROW_S))]
    doubts = dict.fromkeys(
        f"in doubt: {part['doubt']}"
        for part in parts
        if part["doubt"] and -part["seconds"] < part["position"] - start < seconds
    )
    missing_s = np.isnan(ecg_mv).sum() / RATE_HZ
    gaps = [f"{missing_s:.1f} s are missing"] * bool(missing_s >= 0.1)
    return Printout(
        admission=pieces[-1].get("admission"),
        title=f"{_place(bed, pieces[0]['stay'])}   Recorded ECG   {_calendar(times[0])}",
        detail="; ".join([f"{seconds:g} s", *gaps, *doubts]),
        row_labels=[time[11:19] for time in times],
        start_s=0.0,
        lead_name=name,
        ecg_mv=ecg_mv,
        pulses=_pulses(pieces),
        beats=[(at - start, label) for piece in pieces for at, label in piece["beats"]],
        marks=[],
    )


def _lead_name(reply: Fields, lead: int) -> str:
    if lead > len(reply["leads"]):
        raise InputError(f"there is no lead {lead}; this ECG has {len(reply['leads'])}")
    return str(reply["leads"][lead - 1])


def _column(reply: Fields, rows: str, names: str, name: str, usual: int = 0) -> F64:
    """`usual` chooses between two channels of one name."""
    found = [n for n, each in enumerate(reply.get(names, ())) if each == name]
    if not (found and len(reply[rows])):
        return np.full(len(reply["samples"]), np.nan)
    return np.array(reply[rows], float)[:, usual if usual in found else found[0]]


def _pulses(replies: Sequence[Fields]) -> dict[str, F64]:
    names = dict.fromkeys(name for reply in replies for name in reply.get("pulse_names", ()))
    return {
        name: np.concatenate([_column(reply, "pulse", "pulse_names", name) for reply in replies])
        for name in names
    }


def _place(bed: str, stay: int | None) -> str:
    return f"{bed}, stay {stay}" if stay else bed


def _calendar(time: str) -> str:
    return f"{time[:10]} {time[11:19]} UTC"


def _time_at(position: float, parts: Sequence[Fields]) -> str:
    earlier = [part for part in parts if part["position"] <= position]
    part = max(earlier, key=lambda part: part["position"], default=parts[0])
    return utc(datetime.fromisoformat(part["time"]).timestamp() + position - part["position"])


def _outcome(alarm: Fields) -> str:
    if not alarm["ended"]:
        return "open when this was printed"
    if alarm.get("resolved") is not False:
        return ""
    cause = f" at the {alarm['cleared_by']}" if alarm.get("cleared_by") else ""
    return f"unresolved{cause}"


def _verdict(alarm: Fields) -> str:
    if not alarm.get("verdict"):
        return ""
    return f"marked {alarm['verdict'].upper()}" + (f": {alarm['note']}" if alarm["note"] else "")
