"""The reasons, outside the signal itself, for which a bed cannot be trusted."""

import math
import re
from collections import deque

from monitor.pipeline.alarms import BedAlarms

BEHIND_S = 2.0
RECOVERY_S = 5.0
"""A fault's alarm lasts until the bed has been free of it for this long."""
_CAUGHT_UP_S = _SOUND_S = 2.0
"""The same for a backlog and for a source's fault."""
FORGOTTEN_S = 15.0
"""A source repeats its fault with every message, so after this long the device is just silent."""
_CHANGES = 3
"""This many changes of rate or leads within twice `RECOVERY_S` leave no time to analyse."""


def _without_numbers(text: str) -> str:
    return re.sub(r"[\d.]+", "", text)


class Faults:
    """Raises and ends a `no_data` alarm for each. `now` is the monotonic clock, `t` the bed's."""

    def __init__(self, alarms: BedAlarms) -> None:
        self._alarms = alarms
        self._until: dict[str, float] = {}
        self._changes: deque[float] = deque([-math.inf], maxlen=_CHANGES)
        self._source_at = self._reworded_at = -math.inf
        self._lag_s = 0.0

    @property
    def late(self) -> bool:
        """Whether the samples being analysed are not of the present."""
        return "backlog" in self._until or self._lag_s > BEHIND_S

    @property
    def misleading(self) -> bool:
        """Whether a rate or a rhythm found now may not be the patient's present one."""
        return self.late or "source" in self._until or "changing" in self._until

    @property
    def doubt(self) -> str | None:
        """Why the samples may not be the patient's ECG as it was."""
        alarm = self._alarms.on.get("source") or self._alarms.on.get("changing")
        return alarm.reason if alarm else None

    def on_block(self, fault: str | None, now: float, t: float) -> None:
        if not fault:
            if "source" in self._until and now - self._source_at >= _SOUND_S:
                self._end("source", t, resolved=True)
            return
        self._source_at = now
        shown = self._alarms.on.get("source")
        changed = not shown or _without_numbers(shown.reason) != _without_numbers(fault)
        if changed and now - self._reworded_at > FORGOTTEN_S:
            self._reworded_at = now
            self._end("source", t, resolved=False)
        self._hold("source", fault, now + FORGOTTEN_S, t)

    def on_backlog(self, behind_s: float, now: float, t: float) -> None:
        if behind_s > BEHIND_S or (behind_s and "backlog" in self._until):
            reason = f"up to {behind_s:.0f} s behind: the samples are late"
            self._hold("backlog", reason, now + _CAUGHT_UP_S, t)

    def on_change(self, now: float, t: float) -> None:
        self._changes.append(now)
        if now - self._changes[0] < 2 * RECOVERY_S:
            reason = "the rate or the number of leads keeps changing; two devices may be sending"
            self._hold("changing", reason, now + 2 * RECOVERY_S, t)

    def on_failure(self, now: float, t: float) -> None:
        self._hold("failed", "the analysis failed and was restarted", now + RECOVERY_S, t)

    def watch(self, lag_s: float, now: float, t: float) -> None:
        self._lag_s = lag_s
        if lag_s > BEHIND_S:
            reason = "overload: the analysis is more than 2 s behind"
            self._hold("overload", reason, now + RECOVERY_S, t)
        for cause in tuple(self._until):
            if now > self._until[cause]:
                # Only sound samples show that a source's fault is over, and none have come.
                self._end(cause, t, resolved=cause != "source")

    def _hold(self, cause: str, reason: str, until: float, t: float) -> None:
        self._until[cause] = until
        self._alarms.set_fault(cause, reason, t)

    def _end(self, cause: str, t: float, *, resolved: bool) -> None:
        self._until.pop(cause, None)
        self._alarms.set_fault(cause, None, t, resolved=resolved)
