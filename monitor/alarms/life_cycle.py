"""The life cycle of one stream's alarms: raised, perhaps escalated, and ended."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

from monitor.alarms.announcing import Announcer
from monitor.catalogue import KINDS
from monitor.events import Alarm, AlarmKind, Event, Priority
from monitor.settings import Settings

_RECOVERY_S = 15.0
"""When an alarm ends, the lesser ones that it held back have this long to end as well."""


class Claim(NamedTuple):
    """What an alarm says about the heart's rate, which a pulse can be set against."""

    kind: AlarmKind
    onset_s: float
    bpm: float


class Witness(Protocol):
    """Evidence from outside the ECG."""

    def contradicts(self, claim: Claim) -> bool:
        """Whether the alarm is surely false."""

    def remark(self, kind: AlarmKind, onset_s: float) -> str:
        """What to add to the alarm's reason, if anything."""


class AlarmLifeCycle:
    """Holds at most one alarm of each kind, and queues an event for every step that one takes.

    A kind that is switched off is still followed, so that the rhythm is named rightly, but has no
    events. The same goes for an alarm that the witness contradicts, until it is released.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        """The rules read their limits here at each decision."""
        self.now_s = 0.0
        """The time of the decisions being made."""
        self.on: dict[AlarmKind, Alarm] = {}
        """The latest event of each alarm that has not ended."""
        self.witness: Witness | None = None
        self.held: dict[AlarmKind, Claim] = {}
        """The alarms that are on, but contradicted and so not raised."""
        self.outbox: list[Event] = []
        self._announcer = Announcer()
        self._ended_s: dict[AlarmKind, float] = {}
        self._count = 0

    def start(self, kind: AlarmKind, onset_s: float, reason: str, bpm: float | None = None) -> None:
        """Raise an alarm, unless one of its kind is on.

        Only an alarm that gives the `bpm` of its rhythm can be held back.
        """
        if kind not in self.on:
            self._count += 1
            self.on[kind] = alarm = Alarm(
                t=self.now_s,
                id=f"{kind}-{self._count}",
                kind=kind,
                state="raised",
                priority=KINDS[kind].priority,
                onset=round(min(max(onset_s, 0.0), self.now_s), 2),
                reason=reason,
            )
            if bpm is not None and self.witness and kind not in self.settings.alarms_off:
                claim = Claim(kind, alarm.onset, bpm)
                if self.witness.contradicts(claim):
                    self.held[kind] = claim
                    return
            self.release(kind)

    def release(self, kind: AlarmKind) -> None:
        """Raise an alarm that is on, and has had no event yet."""
        self.held.pop(kind, None)
        alarm = self.on[kind]
        reason = alarm.reason + (self.witness.remark(kind, alarm.onset) if self.witness else "")
        self._step(replace(alarm, t=self.now_s, reason=reason, announce=self._announces(kind)))

    def is_raised(self, kind: AlarmKind) -> bool:
        return kind in self.on and kind not in self.held

    def escalate(self, kind: AlarmKind, priority: Priority, reason: str) -> None:
        """The next step of an alarm that is on. It is always announced."""
        alarm = replace(self.on[kind], state="escalated", priority=priority, reason=reason)
        self._step(replace(alarm, t=self.now_s, announce=True))

    def end(self, kind: AlarmKind, reason: str, *, resolved: bool = True) -> None:
        """End the alarm of this kind, if one is on. Unresolved, its condition may be going on."""
        if alarm := self.on.get(kind):
            self._step(
                replace(alarm, t=self.now_s, state="ended", reason=reason, resolved=resolved)
            )
            del self.on[kind]
            if not self.held.pop(kind, None):
                self._ended_s[kind] = self.now_s

    def announce_overdue(self) -> None:
        """Announce each medium alarm that was held back, and has outlasted what held it."""
        for kind, alarm in self.on.items():
            if not alarm.announce and alarm.priority == "medium":
                lately = [k for k, at_s in self._ended_s.items() if self.now_s - at_s < _RECOVERY_S]
                if self._announces(kind, lately):
                    self.escalate(kind, alarm.priority, f"still going on: {alarm.reason}")

    def set_settings(self, settings: Settings) -> None:
        """An alarm ends when its kind is switched off, and is raised anew when that is undone."""
        switched = {*settings.alarms_off} ^ {*self.settings.alarms_off}
        going_on = [alarm for kind, alarm in self.on.items() if kind in switched]
        for alarm in going_on:
            self.end(alarm.kind, "this kind of alarm was switched off", resolved=False)
        self.settings = settings
        for alarm in going_on:
            self.start(alarm.kind, alarm.onset, alarm.reason)

    def take_events(self) -> list[Event]:
        events, self.outbox = self.outbox, []
        return events

    def _announces(self, kind: AlarmKind, lately_on: Iterable[AlarmKind] = ()) -> bool:
        off = {*self.settings.alarms_off, *self.held}
        shown = [other for other in (*self.on, *lately_on) if other not in off]
        return kind not in off and self._announcer.announces(kind, shown, self.now_s)

    def _step(self, alarm: Alarm) -> None:
        self.on[alarm.kind] = alarm
        if alarm.kind not in self.settings.alarms_off and alarm.kind not in self.held:
            self.outbox.append(alarm)
