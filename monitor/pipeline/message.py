"""What the sinks are given."""

import json
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from pydantic_core import to_json

from monitor.arrays import F32
from monitor.events import EVENT_VERSION

Fields = dict[str, Any]

MessageType = Literal[
    "beat",
    "vitals",
    "features",
    "alarm",
    "limits",
    "pause",
    "discharge",
    "standby",
    "admit",
    "mark",
    "baseline",
    "waveform",
    "bed",
    "status",
]
"""Those that can be subscribed to."""
EVENT_TYPES: tuple[MessageType, ...] = ("beat", "vitals", "features", "alarm")
JOURNALLED_TYPES = frozenset(
    {"alarm", "limits", "pause", "discharge", "standby", "admit", "mark", "baseline"}
)


def utc(timestamp: float | None = None) -> str:
    """ISO 8601 to the millisecond, in one width so that text order is time order."""
    second, ms = divmod(int(1000 * (time.time() if timestamp is None else timestamp)), 1000)
    return f"{_calendar(second)}.{ms:03}Z"


@lru_cache(maxsize=1)
def _calendar(second: int) -> str:
    return datetime.fromtimestamp(second, UTC).isoformat()[:19]


def _encode(fields: Fields) -> str:
    """As ASCII. pydantic is several times faster than `json`, but does not escape other text."""
    try:
        return to_json(fields, inf_nan_mode="null").decode("ascii")
    except ValueError:
        return json.dumps(fields, separators=(",", ":"))


class Message:
    """One JSON object. It is encoded once for all sinks, and not at all if none wants it."""

    __slots__ = ("_text", "bed", "fields", "private", "type")

    def __init__(self, fields: Fields, private: Fields | None = None) -> None:
        self.fields = fields
        self.private = private
        """What the journal keeps with an event, and nobody is sent."""
        self.type: str = fields["type"]
        self.bed: str | None = fields.get("bed")
        self._text = ""

    @classmethod
    def of(cls, type_: str, **fields: Any) -> "Message":
        return cls({"v": EVENT_VERSION, "type": type_, **fields, "time": utc()})

    @property
    def text(self) -> str:
        self._text = self._text or self._encoded()
        return self._text

    def _encoded(self) -> str:
        if not isinstance(self.fields.get("samples"), np.ndarray):
            return _encode(self.fields)
        head = dict(self.fields)
        traces: Fields = {
            name: head.pop(name).astype(np.float64).round(3).tolist()
            for name in ("samples", "pulse")
            if name in head
        }
        return f"{_encode(head)[:-1]},{_encode(traces)[1:]}"


@dataclass(frozen=True, kw_only=True)
class AlarmStrip:
    """The unfiltered ECG around an alarm."""

    alarm_id: str
    t: float
    """Of the first sample."""
    fs: float
    lead_names: tuple[str, ...]
    samples: F32
    beats: tuple[tuple[float, str], ...]
    """The time and label of each."""
    pulse: F32 | None = None
    """Shape (n, pulses), for the same instants, in the device's units."""
    pulse_names: tuple[str, ...] = ()
    pulse_heights: tuple[float | None, ...] = ()
    """The usual height of each channel's pulse; None if no pulse was ever found in it."""

    @property
    def nbytes(self) -> int:
        return self.samples.nbytes + (0 if self.pulse is None else self.pulse.nbytes)
