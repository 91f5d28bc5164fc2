"""One daemon's alarm events at a station: each once, in order, and none missing."""

from collections.abc import Iterable
from datetime import datetime

from monitor.pipeline.message import Fields, utc

HOLD_S = 2.0
"""An event waits this long for the earlier ones that are missing, and then goes on alone."""
_REMEMBERED = 4_000


class AlarmOrder:
    """Each method returns the events that are now to be passed on. `now` is any steady clock."""

    def __init__(self) -> None:
        self.cursor: int | None = None
        """Every event up to this seq has been passed on. None until the daemon has said."""
        self.joining = True
        """While set, the past that is fetched is only the recent one."""
        self._latest = 0
        self._seen: dict[int, None] = {}
        self._held: dict[int, Fields] = {}
        self._held_at = 0.0

    @property
    def incomplete(self) -> bool:
        return self.cursor is None or self._latest > self.cursor

    def is_new(self, seq: int) -> bool:
        """True once for each seq, since QoS 1 and a daemon's restart may both repeat an event."""
        new, self._seen[seq] = seq not in self._seen, None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return new

    def expect(self, latest: int, *, restarted: bool) -> None:
        """Note the seq of the daemon's latest alarm event."""
        if restarted:
            self._latest = 0
            if latest < (self.cursor or 0):  # It has lost its journal.
                self.cursor, self.joining = None, True
        self._latest = max(self._latest, latest)
        self.joining &= self.incomplete

    def take(self, event: Fields, now: float) -> list[Fields]:
        if event.get("previous_seq") is None:  # Release 0.1.0 does not say.
            return self._new([event])
        if not self._held:
            self._held_at = now
        self._held[event["seq"]] = event
        self._latest = max(self._latest, event["seq"])
        return self._release(everything=len(self._held) > _REMEMBERED // 2)

    def take_page(self, page: Fields, recent_s: float) -> list[Fields]:
        """Take a reply to `get_alarms`."""
        if page["since"] > (self.cursor or 0):
            return []
        events = page["alarms"]
        if self.joining:
            earliest = utc(datetime.fromisoformat(page["time"]).timestamp() - recent_s)
            events = [event for event in events if event["time"] >= earliest]
        self.cursor = max(self.cursor or 0, page["until"])
        return self._new(events) + self._release()

    def overdue(self, now: float) -> list[Fields]:
        return self._release(everything=True) if self._held and now - self._held_at > HOLD_S else []

    def give_up(self) -> list[Fields]:
        """Carry on without the missing events."""
        self.cursor = max(self.cursor or 0, self._latest)
        return self._release()

    def _release(self, *, everything: bool = False) -> list[Fields]:
        released = []
        for seq in sorted(self._held):
            if self._held[seq]["previous_seq"] <= (self.cursor or 0):
                self.cursor = max(self.cursor or 0, seq)
            elif not everything:
                break
            released.append(self._held.pop(seq))
        self.joining &= self.incomplete
        return self._new(released)

    def _new(self, events: Iterable[Fields]) -> list[Fields]:
        return [event for event in events if self.is_new(event["seq"])]
