"""Numbers the events, has the alarms stored, and hands everything to the sinks in order."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from monitor.alarms import catalogue
from monitor.alarms.board import REMINDER_S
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
        self.ward = Ward(reminder_s)
        self.sinks: list[Sink] = []
        self.faults: dict[str, str] = {}
        """Those that are no sink's own, by the part at fault."""
        self.catalogue = {kind["name"]: kind for kind in catalogue.describe()}
        """The kinds of alarm. A station adds those that only its daemons know."""
        self._audio_pause_s = audio_pause_s
        self._started = time.monotonic()
        self._paused_until = self._status_at = 0.0
        self._seq = self._announced_seq = self._forgotten_seq = 0
        self._recent: deque[Message] = deque()
        self._failed_until: dict[str, float] = {}
        self._pending: list[Message] = []
        self._wake = asyncio.Event()
        self._closing = False

    def resume(self, seq: int, alarms: Iterable[Message] = (), forgotten_seq: int = 0) -> None:
        """Number on from `seq`. `alarms` are the earlier events later than `forgotten_seq`."""
        self._seq = self._announced_seq = seq
        self._recent.extend(alarms)
        self._forgotten_seq = forgotten_seq

    def publish(self, bed: str | None, fields: Fields) -> None:
        """Stamp an event's JSON form and send it on its way."""
        self._seq += 1
        self.relay(Message({"time": utc()} | fields | {"bed": bed, "seq": self._seq}))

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
            if entry := bed.board.entries.get(alarm_id):
                if entry.sounding:
                    self.publish(bed.name, entry.step("acknowledged", bed.t).to_dict())
                return True
        return False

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
        tasks = [asyncio.create_task(self._supervise(sink)) for sink in self.sinks]
        try:
            while self._pending or not self._closing:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._status_at - time.monotonic()):
                        await self._wake.wait()
                self._wake.clear()
                await self._deliver()
            for sink in self.sinks:
                sink.close()
            if tasks:
                await asyncio.wait(tasks, timeout=_FLUSH_S)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def close(self) -> None:
        self._closing = True
        self._wake.set()

    async def _deliver(self) -> None:
        batch, self._pending = self._pending, []
        if journalled := [message for message in batch if message.type in JOURNALLED_TYPES]:
            for sink in self.sinks:
                if isinstance(sink, Store):
                    await sink.store(journalled)
        now = time.monotonic()
        for message in batch:
            self.ward.apply(message, now)
            self._announced_seq = message.fields.get("seq", self._announced_seq)
            if message.type == "alarm":
                self._note_alarm(message, now)
        if now >= self._status_at:
            self._status_at = now + STATUS_EVERY_S
            self.ward.remind(now)
            batch.append(Message.of("status", **self.status()))
        batch += self.ward.changes()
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
