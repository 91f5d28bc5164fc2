"""Questions to the journal. Each opens its own connection, so any thread or process may ask."""

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from monitor.arrays import F32
from monitor.pipeline.admission import REMEMBERED, Admission
from monitor.pipeline.hub import RESUMABLE_ALARMS
from monitor.pipeline.message import AlarmStrip, Fields, Message
from sinks.journal.marks import Mark, read_marks
from sinks.journal.schema import FILE_NAME, ON_DISPLAY, STAY_NOTES, open_for_reading, stay_at

Table = Literal["alarms", "events", "trends", "stays"]
COLUMNS: dict[Table, tuple[str, ...]] = {
    "alarms": (
        *("time", "bed", "kind", "priority", "reason", "ended", "acknowledged"),
        *("t", "onset", "id", "seq", "correlation_dimension", "lyapunov_bits_per_s"),
        *("announce", "stay", "resolved", "cleared", "cleared_by", "verdict", "note", "marked"),
    ),
    "events": ("time", "bed", "type", "seq", "json", "stay"),
    "trends": (
        *("time", "bed", "hr", "hr_min", "hr_max", "af_burden", "sampen_total", "kernen"),
        *("stay", "af_outlook", "seconds", "no_rate_s", "lethal"),
        *("pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "st_mv"),
    ),
    "stays": ("time", "bed", "stay", "ended", "profile", "label", "patient_id", "note"),
}
# A stay is listed once it is closed or holds something. Its `time` is that of the first thing.
_STAYS = """(
    SELECT stays.*, profile, label, patient_id, note FROM (
        SELECT min(time) AS time, bed, stay, max(ended) AS ended, max(admitted) AS admitted FROM (
            SELECT time, bed, stay, NULL AS ended, NULL AS admitted FROM alarms
            UNION ALL SELECT time, bed, stay, NULL, NULL FROM trends
            UNION ALL SELECT time, bed, stay, time, NULL FROM discharges
            UNION ALL SELECT time, bed, stay, NULL, seq FROM admissions
        ) GROUP BY bed, stay
    ) AS stays LEFT JOIN admissions ON admissions.seq = admitted
)"""
# `resolved` is kept only in the event that ended the alarm, which the index of times finds.
_ALARMS = """(
    SELECT *, (
        SELECT json_extract(json, '$.resolved') FROM events
        WHERE events.time = alarms.ended AND json_extract(json, '$.id') = alarms.id
            AND json_extract(json, '$.state') = 'ended'
    ) AS resolved FROM alarms
)"""
# A mark is in its alarm's stay, which may have been closed by then.
_EVENTS = f"""(
    SELECT *, CASE type WHEN 'mark' THEN json_extract(json, '$.stay')
        ELSE {stay_at("events.bed", "events.seq")} END AS stay FROM events
)"""
_SOURCES = {"alarms": _ALARMS, "events": _EVENTS, "stays": _STAYS}
_ADMISSIONS = f"""
    SELECT * FROM admissions WHERE label IS NOT NULL AND (
        seq IN (SELECT max(seq) FROM admissions GROUP BY bed)
        OR seq IN (SELECT seq FROM admissions ORDER BY seq DESC LIMIT {REMEMBERED})
    ) ORDER BY seq
"""
_MOST_RESTORED = 20_000


@dataclass(frozen=True, kw_only=True)
class Memory:
    """What a daemon needs to carry on from the last one."""

    seq: int = 0
    recent: list[Message] = field(default_factory=list)
    forgotten_seq: int = 0
    on_display: list[Fields] = field(default_factory=list)
    notes: dict[tuple[str, str], Any] = field(default_factory=dict)
    stays: dict[str, int] = field(default_factory=dict)
    """The current stay of each bed that is past its first."""
    unclosed: dict[str, int] = field(default_factory=dict)
    """Those of `stays` that the journal has yet to learn of."""
    owed_s: dict[str, float] = field(default_factory=dict)
    """How much of earlier patients' signal each bed's device may still send."""
    numbered: bool = True
    """False if nothing could be read, so that a bed may have had more stays."""
    cursors: dict[str, int] = field(default_factory=dict)
    admissions: list[Fields] = field(default_factory=list)
    """The latest, in order, each with its `bed` and `stay`."""

    def admitted(self, but: Collection[str] = ()) -> dict[str, Admission]:
        """The admission of each bed's current stay."""
        return {
            row["bed"]: Admission.from_fields(row)
            for row in self.admissions
            if row["stay"] == self.stays.get(row["bed"], 1) and row["bed"] not in but
        }

    def noted(self, key: str, but: Collection[str] = ()) -> dict[str, Any]:
        """The notes of one kind, by bed."""
        return {bed: v for (bed, k), v in self.notes.items() if k == key and bed not in but}

    def with_marks(self, marks: Mapping[str, Mark]) -> "Memory":
        """Having closed each stay whose end the journal did not get to store."""
        ahead = {bed: m.stay for bed, m in marks.items() if m.stay > self.stays.get(bed, 1)}
        stays = self.stays | ahead
        return replace(
            self,
            stays=stays,
            unclosed=ahead,
            owed_s={bed: m.owed_ms / 1000 for bed, m in marks.items() if m.stay == stays.get(bed)},
            notes={
                (bed, key): value
                for (bed, key), value in self.notes.items()
                if not (bed in ahead and key in STAY_NOTES)
            },
        )


def read_memory(folder: Path) -> Memory:
    if not (folder / FILE_NAME).exists():
        return Memory()
    with open_for_reading(folder) as db:
        if not db.execute("PRAGMA user_version").fetchone()[0]:  # There was no room to set it up.
            return Memory()
        rows = db.execute(
            "SELECT seq, json FROM events WHERE type = 'alarm' ORDER BY seq DESC LIMIT ?",
            (RESUMABLE_ALARMS + 1,),
        ).fetchall()
        shown = db.execute(
            "SELECT *, (SELECT json_extract(json, '$.daemon') FROM events WHERE seq = alarms.seq)"
            f" AS daemon FROM {_ALARMS} AS alarms WHERE {ON_DISPLAY}"
            f" ORDER BY seq DESC LIMIT {_MOST_RESTORED}"
        ).fetchall()
        notes = db.execute("SELECT bed, key, json FROM notes")
        return Memory(
            seq=db.execute("SELECT max(seq) FROM events").fetchone()[0] or 0,
            forgotten_seq=rows.pop()["seq"] if len(rows) > RESUMABLE_ALARMS else 0,
            recent=[_message(row["json"]) for row in reversed(rows)],
            on_display=[_alarm(row) for row in reversed(shown)],
            notes={(bed, key): json.loads(text) for bed, key, text in notes},
            stays=dict(db.execute("SELECT bed, max(stay) + 1 FROM discharges GROUP BY bed")),
            cursors=dict(db.execute("SELECT sink, seq FROM cursors")),
            admissions=[dict(row) for row in db.execute(_ADMISSIONS)],
        )


def read_stay(folder: Path, bed: str) -> int:
    """The number of a bed's current stay."""
    with open_for_reading(folder) as db:
        stay = int(db.execute(f"SELECT {stay_at('?', '1e19')}", (bed,)).fetchone()[0])
    with suppress(OSError):
        stay = max(stay, read_marks(folder).get(bed, Mark(1)).stay)
    return stay


def has_had_af(folder: Path, bed: str, stay: int) -> bool:
    """Whether AF was confirmed in this stay. An alarm that stayed low was only possible AF."""
    query = "SELECT 1 FROM alarms WHERE bed = ? AND stay = ? AND kind = 'af' AND priority != 'low'"
    with open_for_reading(folder) as db:
        return db.execute(query, (bed, stay)).fetchone() is not None


def read_admission(folder: Path, bed: str, stay: int) -> Admission | None:
    with open_for_reading(folder) as db:
        row = db.execute(
            "SELECT * FROM admissions WHERE bed = ? AND stay = ? ORDER BY seq DESC LIMIT 1",
            (bed, stay),
        ).fetchone()
    return Admission.from_fields(dict(row)) if row and row["label"] is not None else None


def read_alarm(folder: Path, alarm_id: str) -> Fields | None:
    with open_for_reading(folder) as db:
        query = f"SELECT {', '.join(COLUMNS['alarms'])} FROM {_ALARMS} WHERE id = ?"
        row = db.execute(query, (alarm_id,)).fetchone()
    return _alarm(row) if row else None


def read_alarms_on(folder: Path, bed: str, stay: int, *, since: str, most: int) -> list[Fields]:
    """Those that were on at any moment since a time, oldest first.

    If there are too many, the red ones and then the latest are kept.
    """
    with open_for_reading(folder) as db:
        rows = db.execute(
            f"SELECT * FROM {_ALARMS} WHERE seq IN (SELECT seq FROM alarms"
            " WHERE bed = ? AND stay = ? AND (ended IS NULL OR ended >= ?)"
            " ORDER BY priority = 'high' DESC, seq DESC LIMIT ?) ORDER BY seq",
            (bed, stay, since, most),
        ).fetchall()
    return [_alarm(row) for row in rows]


def read_settings(folder: Path, seq: int) -> Fields:
    """Those under which an alarm was raised, if they were kept."""
    with open_for_reading(folder) as db:
        query = "SELECT json_extract(private, '$.settings') FROM events WHERE seq = ?"
        row = db.execute(query, (seq,)).fetchone()
    return dict(json.loads(row[0])) if row and row[0] else {}


def read_verdicts(folder: Path) -> dict[str, dict[str, int]]:
    """How many alarms of each kind are marked true, and how many false."""
    kinds: dict[str, dict[str, int]] = {}
    with open_for_reading(folder) as db:
        for kind, verdict, count in db.execute(
            "SELECT kind, verdict, count(*) FROM alarms WHERE verdict IS NOT NULL GROUP BY 1, 2"
        ):
            kinds.setdefault(kind, {"true": 0, "false": 0})[verdict] = count
    return kinds


def read_events(
    folder: Path,
    types: Collection[str],
    *,
    after: int = 0,
    until: int = 2**63 - 1,
    most: int,
    latest: bool = False,
) -> list[Message]:
    """The events between two seqs, in order. If there are too many, the earliest or `latest`."""
    with open_for_reading(folder) as db:
        rows = db.execute(
            "SELECT json FROM events WHERE seq > ? AND seq <= ?"
            " AND type IN (SELECT value FROM json_each(?))"
            f" ORDER BY seq {'DESC' if latest else 'ASC'} LIMIT ?",
            (after, until, json.dumps(list(types)), most),
        ).fetchall()
    return [_message(row["json"]) for row in (reversed(rows) if latest else rows)]


def _message(text: str) -> Message:
    fields = json.loads(text)
    if fields["type"] == "alarm":
        fields.setdefault("announce", True)  # Release 0.1.0 announced every alarm.
    return Message(fields)


def _alarm(row: sqlite3.Row) -> Fields:
    """With the truth values that SQLite gives as numbers. Release 0.2.0 stored no `resolved`."""
    resolved = {0: False, 1: True}.get(row["resolved"])
    return dict(row) | {"announce": bool(row["announce"]), "resolved": resolved}


def _trend(row: sqlite3.Row) -> Fields:
    return dict(row) | {"st_mv": json.loads(row["st_mv"] or "null")}


def read_rows(
    folder: Path,
    table: Table,
    *,
    bed: str | None = None,
    stay: int | None = None,
    kind: str | None = None,
    marked: bool = False,
    since: str | None = None,
    before: int | None = None,
    last: int | None = None,
) -> Iterator[Fields]:
    """Oldest first. `since` is a time and `before` a seq; `last` keeps only so many, the latest."""
    tests = {"bed = ?": bed, "stay = ?": stay, "kind = ?": kind}
    tests |= {"time >= ?": since, "seq < ?": before, "(verdict IS NOT NULL) = ?": marked or None}
    given = {test: value for test, value in tests.items() if value is not None}
    order = "seq" if "seq" in COLUMNS[table] else "time"
    source = _SOURCES.get(table, table)
    query = f"SELECT {', '.join(COLUMNS[table])} FROM {source} WHERE {' AND '.join(given) or 1}"
    if last is not None:
        query = f"SELECT * FROM ({query} ORDER BY {order} DESC LIMIT {last:d})"
    with open_for_reading(folder) as db:
        # A copy, since a caller that is slow, such as a pager, would keep the log growing.
        db.execute(f"CREATE TEMP TABLE found AS {query} ORDER BY {order}", tuple(given.values()))
        for row in db.execute("SELECT * FROM found ORDER BY rowid"):
            yield (
                _alarm(row)
                if table == "alarms"
                else _trend(row)
                if table == "trends"
                else dict(row)
            )


def read_strip(folder: Path, alarm_id: str) -> tuple[Fields, AlarmStrip] | None:
    """An alarm and its strip; None if there is no such alarm, or it has no strip."""
    alarm = read_alarm(folder, alarm_id)
    with open_for_reading(folder) as db:
        row = db.execute("SELECT * FROM strips WHERE alarm_id = ?", (alarm_id,)).fetchone()
    if alarm is None or row is None:
        return None
    leads = tuple(json.loads(row["leads"]))
    pulses = json.loads(dict(row).get("pulses", "[]"))  # Before version 3 there is no such column.
    return alarm, AlarmStrip(
        alarm_id=alarm_id,
        t=row["t"],
        fs=row["fs"],
        lead_names=leads,
        samples=_unpacked(row["samples"], len(leads)),
        beats=tuple((t, label) for t, label in json.loads(row["beats"])),
        pulse=_unpacked(row["pulse"], len(pulses)) if pulses else None,
        pulse_names=tuple(name for name, _ in pulses),
        pulse_heights=tuple(height for _, height in pulses),
    )


def _unpacked(data: bytes, width: int) -> F32:
    try:
        return np.frombuffer(zlib.decompress(data), "<f4").reshape(-1, width)
    except (zlib.error, ValueError) as error:
        raise sqlite3.DataError("the strip is damaged") from error
