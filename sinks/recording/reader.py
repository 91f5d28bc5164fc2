"""Questions to the recording. No read lasts long, since one would keep the daemon's log growing."""

import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sinks.recording import schema
from sinks.recording.chunks import Chunk

_READ_AT_ONCE = 64
_SAME_RUN_S = 120.0
"""An event's `time` is this near to that of its samples, even after a backlog."""
_EARLY_S = 5.0
"""It seems to be before them by no more than this. Later samples at its `t` are another run's."""


@dataclass(frozen=True, kw_only=True)
class RecordedStay:
    """One patient's recording. A position is seconds along it, gaps included."""

    path: Path
    id: int
    bed: str
    number: int
    closed: int
    """1 once the patient is known to have left."""
    first: float
    last: float
    """The positions at which what is kept of it starts and ends."""

    def chunks(
        self, start: float, end: float, *, beyond: bool = False
    ) -> Iterator[tuple[float, Chunk]]:
        """Those that overlap a span, each with its position.

        `beyond` adds the one on each side; the later may hold the span's last beats.
        """
        before = self._one("position <= ? ORDER BY position DESC", start)
        after = before["position"] if before else -math.inf
        test = "position >= ?"
        while rows := self._rows(
            f"{test} ORDER BY position LIMIT {_READ_AT_ONCE}", after, what="*"
        ):
            for row in rows:
                after, test = row["position"], "position > ?"
                if beyond or (after < end and after + row["n_rows"] / row["fs"] > start):
                    yield after, schema.as_chunk(row)
                if after >= end:
                    return

    def time_at(self, position: float) -> float:
        """In Unix seconds."""
        row = self._one("position <= ? ORDER BY position DESC", position + 1e-6)
        row = row or self._one("1 ORDER BY position")
        return float(row["time"] + position - row["position"]) if row else math.nan

    def locate(self, time: float, t: float | None = None) -> float:
        """The position of a moment, which may lie in a gap or outside what is kept.

        An event's `t` makes it exact. Of a time that the calendar showed twice, it is either.
        """
        if t is not None and (row := self._holding(time, t)):
            return float(row["position"] + t - row["t"])
        row = self._one("time <= ? ORDER BY time DESC", time) or self._one("1 ORDER BY time")
        if row is None:
            return self.first
        following = self._one("position > ? ORDER BY position", row["position"])
        position = float(row["position"] + time - row["time"])
        return min(position, following["position"]) if following else position

    def end_of_run(self, position: float, t: float, restarted: float) -> float:
        """The end of the last samples from the daemon that had reached `t` at a position.

        The next daemon began at the Unix time `restarted`, and counts `t` anew.
        """
        later = self._one(
            "position >= ? AND abs(position - t - ?) > 0.1 AND (t < ? OR time > ?)"
            " ORDER BY position",
            *(position - 1e-3, position - t, t, restarted - _EARLY_S),
        )
        last = self._rows(
            "position < ? ORDER BY position DESC LIMIT 1",
            later["position"] if later else math.inf,
            what="position + n_rows / fs",
        )
        return float(last[0][0]) if last else position

    def _holding(self, time: float, t: float) -> sqlite3.Row | None:
        """The chunk with an event's samples, and never one from another daemon with its `t`."""
        row = self._one(
            "time BETWEEN ? AND ? AND ? BETWEEN t - 1 AND t + n_rows / fs + 1"
            " AND time - t < ? ORDER BY abs(time - t - ?)",
            *(time - _SAME_RUN_S, time + _SAME_RUN_S, t, time - t + _EARLY_S, time - t),
        )
        restarted = row and self._one(
            "position > ? AND time BETWEEN ? AND ? AND t < ?",
            *(row["position"], row["time"], time, row["t"] - 1),
        )
        return None if restarted else row

    def _one(self, test: str, *values: float) -> sqlite3.Row | None:
        return next(iter(self._rows(f"{test} LIMIT 1", *values)), None)

    def _rows(self, test: str, *values: float, what: str = "position, t, time") -> list[Any]:
        with schema.open_for_reading(self.path) as db:
            query = f"SELECT {what} FROM chunks WHERE stay_id = ? AND {test}"
            return db.execute(query, (self.id, *values)).fetchall()


def read_stays(path: Path, bed: str, number: int | None = None) -> list[RecordedStay]:
    """Those of a bed that have some recording left, oldest first."""
    with schema.open_for_reading(path) as db:
        rows = db.execute(
            "SELECT *, (SELECT min(position) FROM chunks WHERE stay_id = stays.id) AS first,"
            " (SELECT position + n_rows / fs FROM chunks WHERE stay_id = stays.id"
            "  ORDER BY position DESC LIMIT 1) AS last"
            " FROM stays WHERE bed = ? AND number = coalesce(?, number) ORDER BY id",
            (bed, number),
        ).fetchall()
    return [RecordedStay(path=path, **row) for row in rows if row["first"] is not None]


def read_beds(path: Path) -> list[str]:
    with schema.open_for_reading(path) as db:
        query = "SELECT DISTINCT bed FROM stays WHERE EXISTS"
        rows = db.execute(f"{query} (SELECT 1 FROM chunks WHERE stay_id = stays.id) ORDER BY bed")
        return [bed for (bed,) in rows]
