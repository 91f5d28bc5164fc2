"""Numbers the events, has the alarms stored, and hands everything to the sinks in order."""

import asyncio
import logging
import secrets
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy

from monitor import catalogue
from monitor.pipeline.admission import Admissions
from monitor.pipeline.display import REMINDER_S
from monitor.pipeline.message import JOURNALLED_TYPES, Fields, Message, utc
from monitor.pipeline.sink import Sink, Store
from monitor.pipeline.ward import BedState, Ward

log = logging.getLogger(__name__)

AUDIO_PAUSE_S = 120.0
RESUMABLE_ALARMS = 2_000
STATUS_EVERY_S = 1.0
_FLUSH_S = 3.0
_RESTART_S = 1.0
_FAILURE_SHOWN_S = 60.0
_IN_BRIEF = "id", "kind", "priority", "active", "acknowledged"


class Hub:
    """Nothing overtakes an alarm that is being stored, so `seq` is a safe point to resume from."""

    def __init__(
        self,
        *,
        name: str = "ecgmon",
        reminder_s: float = REMINDER_S,
        audio_pause_s: float = AUDIO_PAUSE_S,
    ) -> None:
        self.name = name
        self.run_id = secrets.token_hex(8)
        """Tells this process from any other of its name, before it or beside it."""
        self.ward = Ward(reminder_s)
        self.admissions = Admissions()
        self.links_alarms = False
        """Whether each alarm event names the one before, for a transport that can lose some."""
        self.sinks: list[Sink] = []
        self.faults: dict[str, str] = {}
        """Those that are no sink's own, by the part at fault."""
        self.catalogue = {kind["name"]: kind for kind in catalogue.describe()}
        """The kinds of alarm. A station adds those that only its daemons know."""
        self._audio_pause_s = audio_pause_s
        self._started = time.monotonic()
        self._paused_until = self._status_at = 0.0
        self._seq = self._announced_seq = self._forgotten_seq = 0
        self._alarm_seq = self._announced_alarm_seq = 0
        self._recent: deque[Message] = deque()
        self._failed_until: dict[str, float] = {}
        self._pending: list[Message] = []
        self._storing: list[Message] = []
        self._waiters: list[asyncio.Event] = []
        self._wake = asyncio.Event()
        self._closing = False

    def resume(self, seq: int, alarms: Iterable[Message] = (), forgotten_seq: int = 0) -> None:
        """Number on from `seq`. `alarms` are the earlier events later than `forgotten_seq`."""
        self._seq = self._announced_seq = seq
        self._recent.extend(alarms)
        self._forgotten_seq = forgotten_seq
        if self._recent:
            self._alarm_seq = self._announced_alarm_seq = self._recent[-1].fields["seq"]

    def skip_to(self, seq: int) -> range:
        """Number on from `seq`, if that is ahead. Return the numbers from the last one up to it."""
        last, self._seq = self._seq, max(seq, self._seq)
        return range(last, self._seq)

    def publish(self, bed: str | None, fields: Fields, private: Fields | None = None) -> None:
        """Stamp an event's JSON form and send it on its way."""
        self._seq += 1
        fields = {"time": utc(), **fields, "bed": bed, "seq": self._seq}
        if fields["type"] == "alarm" and self.links_alarms:
            fields["previous_seq"], self._alarm_seq = self._alarm_seq, self._seq
        self.admissions.follow(fields)
        self.relay(Message(fields, private))

    def relay(self, message: Message) -> None:
        """Send a message that is not an event, and so takes no number."""
        self._pending.append(message)
        self._wake.set()

    def edit(self, bed: str) -> BedState:
        """A bed's state, for a change that no event describes."""
        self._wake.set()
        return self.ward.edit(bed)

    def acknowledge(self, alarm_id: str) -> bool:
        """False if no such alarm is on display."""
        for bed in self.ward.beds.values():
            if entry := bed.display.entries.get(alarm_id):
                if entry.sounding:
                    self.publish(bed.name, entry.step("acknowledged", bed.t).to_dict())
                return True
        return False

    def on_display(self, bed: str) -> list[Fields]:
        """A bed's alarms in brief, once all that has been published is announced."""
        display = deepcopy(self.edit(bed).display)
        for message in (*self._storing, *self._pending):
            if message.bed == bed and message.type == "alarm":
                display.apply(message.fields, 0.0)
            elif message.bed == bed and message.type in ("discharge", "standby"):
                display.clear(message.fields.get("alarms", ()))
        return [{name: getattr(entry, name) for name in _IN_BRIEF} for entry in display.shown()]

    async def settled(self) -> None:
        """Return once all that has been published is stored and announced."""
        self._waiters.append(waiter := asyncio.Event())
        self._wake.set()
        await waiter.wait()

    def pause_audio(self, on: bool) -> None:
        seconds = self._audio_pause_s if on else 0.0
        self._paused_until = time.monotonic() + seconds
        self._status_at = 0.0
        self.publish(None, Message.of("pause", seconds=seconds).fields)

    def status(self) -> Fields:
        now = time.monotonic()
        faults = self.faults | {sink.name: sink.fault for sink in self.sinks if sink.fault}
        failed = [name for name, until in self._failed_until.items() if now < until]
        faults |= dict.fromkeys(failed, "an internal error; see the log")
        return {
            "name": self.name,
            "uptime_s": round(now - self._started, 2),
            "paused_s": round(max(0.0, self._paused_until - now), 1),
            "faults": faults,
            "run": self.run_id,
            "revision": self.ward.revision,
            "alarm_seq": self._announced_alarm_seq,
        }

    def snapshot(self) -> Fields:
        beds = [bed.describe() | {"vitals": bed.vitals} for bed in self.ward.beds.values()]
        kinds = list(self.catalogue.values())
        return {"seq": self._announced_seq, **self.status(), "catalogue": kinds, "beds": beds}

    def alarms_since(self, seq: int) -> tuple[list[Message], bool]:
        """The alarm events after `seq`, and whether that is all of them."""
        missed = [message for message in self._recent if message.fields["seq"] > seq]
        return missed, self._forgotten_seq <= seq <= self._announced_seq

    async def run(self) -> None:
        """Deliver until `close`, then give the sinks a moment to finish."""
        tasks = {sink: asyncio.create_task(self._supervise(sink)) for sink in self.sinks}
        try:
            while self._pending or not self._closing:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._status_at - time.monotonic()):
                        await self._wake.wait()
                self._wake.clear()
                await self._deliver()
            for stores in (False, True):  # A store is last, to record what the others delivered.
                if group := [sink for sink in self.sinks if isinstance(sink, Store) == stores]:
                    for sink in group:
                        sink.close()
                    await asyncio.wait([tasks[sink] for sink in group], timeout=_FLUSH_S)
        finally:
            for task in tasks.values():
                task.cancel()
            await asyncio.gather(*tasks.values(), return_exceptions=True)

    def close(self) -> None:
        self._closing = True
        self._wake.set()

    async def _deliver(self) -> None:
        batch, self._pending = self._pending, []
        waiters, self._waiters, self._storing = self._waiters, [], batch
        if journalled := [message for message in batch if message.type in JOURNALLED_TYPES]:
            for sink in self.sinks:
                if isinstance(sink, Store):
                    await sink.store(journalled)
        now, self._storing = time.monotonic(), []
        for message in batch:
            self.ward.apply(message, now)
            self._announced_seq = message.fields.get("seq", self._announced_seq)
            if message.type == "alarm":
                self._note_alarm(message, now)
        if status_due := now >= self._status_at:
            self._status_at = now + STATUS_EVERY_S
            self.ward.remind(now)
        batch += self.ward.changes()
        if status_due:
            batch.append(Message.of("status", **self.status()))
        for waiter in waiters:
            waiter.set()
        for sink in self.sinks:
            for message in batch:
                try:
                    sink.offer(message)
                except OSError:  # Only standard output is written here, and it has gone.
                    raise
                except Exception:
                    self._note_failure(sink)

    def _note_alarm(self, message: Message, now: float) -> None:
        self._recent.append(message)
        self._announced_alarm_seq = message.fields["seq"]
        if len(self._recent) > RESUMABLE_ALARMS:
            self._forgotten_seq = self._recent.popleft().fields["seq"]
        # The pause is for the whole ward, and must not hide another patient's arrest.
        new = message.fields["state"] in ("raised", "escalated")
        if new and message.fields["priority"] == "high" and now < self._paused_until:
            self.pause_audio(False)

    async def _supervise(self, sink: Sink) -> None:
        while True:
            try:
                return await sink.run()
            except Exception:
                self._note_failure(sink)
                await asyncio.sleep(_RESTART_S)

    def _note_failure(self, sink: Sink) -> None:
        now = time.monotonic()
        if now > self._failed_until.get(sink.name, 0.0):
            log.exception("%s failed", sink.name)
        self._failed_until[sink.name] = now + _FAILURE_SHOWN_S
