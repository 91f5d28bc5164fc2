"""The life cycle of one stream's alarms: raised, perhaps escalated, and ended."""

from dataclasses import replace

from monitor.alarms.catalogue import KINDS
from monitor.events import Alarm, AlarmKind, Event, Priority


class AlarmEngine:
    """Holds at most one alarm of each kind, and queues an event for every step that one takes."""

    def __init__(self) -> None:
        self.now_s = 0.0
        """The time of the decisions being made."""
        self.on: dict[AlarmKind, Alarm] = {}
        """The latest event of each alarm that has not ended."""
        self.outbox: list[Event] = []
        self._count = 0

    def start(self, kind: AlarmKind, onset_s: float, reason: str) -> None:
        """Raise an alarm, unless one of its kind is on."""
        if kind not in self.on:
            self._count += 1
            self.on[kind] = Alarm(
                t=self.now_s,
                id=f"{kind}-{self._count}",
                kind=kind,
                state="raised",
                priority=KINDS[kind].priority,
                onset=round(min(max(onset_s, 0.0), self.now_s), 2),
                reason=reason,
            )
            self.outbox.append(self.on[kind])

    def escalate(self, kind: AlarmKind, priority: Priority, reason: str) -> None:
        self.on[kind] = replace(
            self.on[kind], t=self.now_s, state="escalated", priority=priority, reason=reason
        )
        self.outbox.append(self.on[kind])

    def end(self, kind: AlarmKind, reason: str) -> None:
        """End the alarm of this kind, if one is on."""
        if alarm := self.on.pop(kind, None):
            self.outbox.append(replace(alarm, t=self.now_s, state="ended", reason=reason))

    def take_events(self) -> list[Event]:
        events, self.outbox = self.outbox, []
        return events
