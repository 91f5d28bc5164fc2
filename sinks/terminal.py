"""Events on standard output, for people or for programs."""

from rich.console import Console
from rich.text import Text

from monitor.pipeline.display import is_announced
from monitor.pipeline.message import EVENT_TYPES, Fields, Message
from monitor.pipeline.sink import Sink

STYLES = {"high": "bold red", "medium": "yellow", "low": "cyan"}
MARKS = {"high": "***", "medium": "**", "low": "*"}


def printable(text: str) -> str:
    """Outside text, with nothing left in it that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text)


def signal_time(t: float) -> str:
    minutes, tenths = divmod(round(t * 10), 600)
    return f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def describe_reason(alarm: Fields) -> str:
    """The reason, with whatever it leaves unsaid about the alarm."""
    text: str = alarm["reason"]
    if alarm.get("resolved") is False and "unresolved" not in text:
        text += " (unresolved)"
    return text if is_announced(alarm) else f"{text} (not announced)"


def describe_alarm(alarm: Fields) -> str:
    mark = MARKS[alarm["priority"]]
    return f"{mark:3} {alarm['kind']:13} {alarm['state']:9} {describe_reason(alarm)}"


class Lines(Console):
    """Whole lines on standard output, in colour if it is a terminal."""

    def show(self, line: str, style: str) -> None:
        self.print(Text(printable(line), style), soft_wrap=True)

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit here, from inside the event loop.


class Terminal(Sink):
    """Writes at once, so a slow reader slows the pipeline and loses nothing: for recordings."""

    name = "terminal"

    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self.beats = 0
        self.raised = dict.fromkeys(STYLES, 0)
        self._console = None if as_json else Lines()

    def offer(self, message: Message) -> None:
        fields = message.fields
        self.beats += message.type == "beat"
        if message.type == "alarm" and fields["state"] == "raised":
            self.raised[fields["priority"]] += 1
        if self._console is None:
            if message.type in EVENT_TYPES:
                print(message.text, flush=message.type != "beat")
        elif message.type == "alarm":
            new = fields["state"] in ("raised", "escalated") and is_announced(fields)
            line = f"{signal_time(fields['t'])}  {describe_alarm(fields)}"
            self._console.show(line, STYLES[fields["priority"]] if new else "dim")
