"""What a report is about: a recording, or a stay in a bed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time

from monitor.stream import Block

DAY_S = 86_400

ReadSpan = Callable[[float, float], Block | None]
"""Gives the unfiltered samples from one time to another, with NaN in gaps; None if there are none.
It may stop short. Each call starts no earlier than the one before."""


@dataclass(frozen=True, kw_only=True)
class Subject:
    """Times, here and in its events, are seconds from its start."""

    name: str
    duration_s: float
    read: ReadSpan
    began: datetime | time | None = None
    """If it is known, the report gives times of day, all in the zone that it began in."""
    lead_names: tuple[str, ...] = ()
    """Empty if they are unknown, or changed on the way."""

    @property
    def clock_s(self) -> float:
        """What the report's clock shows at the start, in seconds."""
        if (at := self.began) is None:
            return 0.0
        return 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6

    def when(self, t: float, *, seconds: bool = True) -> str:
        """The time of day, with the day once past the first; or else the time from the start."""
        shown_s = int(self.clock_s + t)
        day, shown_s = divmod(shown_s, DAY_S) if self.began else (0, shown_s)
        text = f"{shown_s // 3600:0{2 if self.began else 1}}:{shown_s // 60 % 60:02}"
        text += f":{shown_s % 60:02}" if seconds else ""
        if day < 0:
            return f"{text}, {-day} day{'s' * (day < -1)} before"
        return f"{text} day {day + 1}" if day else text

    def describe_clock(self) -> str:
        if self.began is None:
            return "Times are from the start"
        if isinstance(self.began, datetime):
            return f"Began {self.began:%Y-%m-%d %H:%M:%S %Z}".strip()
        return f"Began at {self.when(0)}"
