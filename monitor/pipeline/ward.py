"""The state of every bed, as the viewers have been told it."""

from dataclasses import dataclass, field

from monitor.alarms.board import REMINDER_S, Board
from monitor.pipeline.message import Fields, Message


@dataclass(kw_only=True)
class BedState:
    name: str
    board: Board
    listed: bool = False
    """A bed that is not listed is on display only for as long as it has an alarm."""
    removable: bool = False
    limits: Fields | None = None
    vitals: Fields | None = None
    features: Fields | None = None
    mirrored_alarms: list[Fields] = field(default_factory=list)
    """At a central station, those on the board of the bed's own daemon."""

    @property
    def t(self) -> float:
        return float(self.vitals["t"]) if self.vitals else 0.0

    def describe(self) -> Fields:
        return {
            "bed": self.name,
            "limits": self.limits,
            "removable": self.removable,
            "alarms": [*(dict(vars(entry)) for entry in self.board.shown()), *self.mirrored_alarms],
        }


class Ward:
    """Follows the announced messages, and notes which beds the viewers must hear of again."""

    def __init__(self, reminder_s: float = REMINDER_S) -> None:
        self.beds: dict[str, BedState] = {}
        self._reminder_s = reminder_s
        self._changed: dict[str, None] = {}

    def edit(self, name: str) -> BedState:
        """The bed's state, made if need be, for the caller to change."""
        if name not in self.beds:
            self.beds[name] = BedState(name=name, board=Board(self._reminder_s))
        self._changed[name] = None
        return self.beds[name]

    def apply(self, message: Message, now: float) -> None:
        name, fields = message.bed, message.fields
        if name is None:
            return
        if message.type == "alarm" and "daemon" not in fields:  # That daemon has its own board.
            self.edit(name).board.apply(fields, now)
        elif message.type == "limits":
            self.edit(name).limits = {key: fields[key] for key in ("brady_bpm", "tachy_bpm")}
        elif message.type in ("vitals", "features") and name in self.beds:
            setattr(self.beds[name], message.type, fields)

    def remind(self, now: float) -> None:
        for bed in self.beds.values():
            if bed.board.remind(now):
                self._changed[bed.name] = None

    def changes(self) -> list[Message]:
        """A `bed` message for each bed that has changed since the last call."""
        names, self._changed = self._changed, {}
        messages = []
        for name in names:
            bed = self.beds[name]
            if bed.listed or bed.board.entries:
                messages.append(Message.of("bed", **bed.describe()))
            else:
                del self.beds[name]
                messages.append(Message.of("bed", bed=name, removed=True))
        return messages
