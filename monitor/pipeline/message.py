"""What the sinks are given."""

import json
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np

from monitor.arrays import F32
from monitor.events import EVENT_VERSION

Fields = dict[str, Any]

MessageType = Literal[
    "beat", "vitals", "features", "alarm", "limits", "pause", "waveform", "bed", "status"
]
"""Those that can be subscribed to."""
EVENT_TYPES: tuple[MessageType, ...] = ("beat", "vitals", "features", "alarm")
JOURNALLED_TYPES = frozenset({"alarm", "limits", "pause"})


def utc(timestamp: float | None = None) -> str:
    """ISO 8601 to the millisecond, in one width so that text order is time order."""
    moment = datetime.fromtimestamp(time.time() if timestamp is None else timestamp, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _rows(samples: F32) -> Any:
    rounded = samples.astype(np.float64).round(3)
    known = np.isfinite(rounded)
    return rounded.tolist() if known.all() else np.where(known, rounded, np.array(None)).tolist()


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_rows)


class Message:
    """One JSON object. It is encoded once for all sinks, and not at all if none wants it."""

    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        self.type: str = fields["type"]
        self.bed: str | None = fields.get("bed")

    @classmethod
    def of(cls, type_: str, **fields: Any) -> "Message":
        return cls({"v": EVENT_VERSION, "type": type_, **fields, "time": utc()})

    @cached_property
    def text(self) -> str:
        return _ENCODER.encode(self.fields)


@dataclass(frozen=True, kw_only=True)
class Strip:
    """The unfiltered ECG around an alarm."""

    alarm_id: str
    t: float
    """Of the first sample."""
    fs: float
    lead_names: tuple[str, ...]
    samples: F32
    beats: tuple[tuple[float, str], ...]
    """The time and label of each."""
