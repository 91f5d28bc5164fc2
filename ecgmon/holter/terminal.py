"""What a person sees of a replay besides its alarms, all on standard error."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from ecgmon.holter import summary
from ecgmon.holter.review import Review
from ecgmon.holter.subject import Subject
from monitor.pipeline.message import Message
from sinks.terminal import Terminal, printable

QUIET_START_S = 2.0
"""A replay that is over by then shows no progress."""
_ERASE_LINE = "\r\x1b[K"


class TerminalWithProgress(Terminal):
    """Keeps a line of progress under the alarms, if standard error is a terminal.

    Rich's own bar would send the alarms to standard error with it.
    """

    def __init__(self, *, as_json: bool, duration_s: float | None) -> None:
        super().__init__(as_json=as_json)
        self._duration_s = duration_s
        console = Console(stderr=True)
        watched = sys.stderr.isatty() and not console.is_dumb_terminal
        self._wanted = watched and not (as_json and sys.stdout.isatty())
        self._started_at: float | None = None
        self._done_s = 0.0
        self._line = ""

    def offer(self, message: Message) -> None:
        if not self._wanted:
            return super().offer(message)
        if message.type == "alarm":
            with self._out_of_the_way():
                return super().offer(message)
        super().offer(message)
        if message.type == "vitals":
            self._done_s = message.fields["t"]
        elif message.type == "status":  # Once a second, by the clock.
            self._started_at = self._started_at or time.monotonic()
            if self._done_s and (spent_s := time.monotonic() - self._started_at) >= QUIET_START_S:
                self.show(describe_progress(self._done_s, self._duration_s, spent_s))

    def show(self, line: str) -> None:
        """Replace the line of progress; an empty one removes it."""
        if self._wanted and (line or self._line):
            self._line = line[: shutil.get_terminal_size().columns - 1]
            print(f"{_ERASE_LINE}{self._line}", end="\r", file=sys.stderr, flush=True)

    @contextmanager
    def _out_of_the_way(self) -> Iterator[None]:
        line = self._line
        self.show("")
        yield
        self.show(line)


def describe_progress(done_s: float, duration_s: float | None, spent_s: float) -> str:
    done = f"Analysed {summary.length(done_s)}"
    if not duration_s or done_s > duration_s:
        return done
    left = summary.length(spent_s * (duration_s / done_s - 1))
    percent = int(100 * done_s / duration_s)
    return f"{done} of {summary.length(duration_s)} ({percent} %); about {left} to go"


def print_summary(review: Review, subject: Subject) -> None:
    lines = [
        f"  {name:16}{value:>9}  {detail}".rstrip()
        for name, value, detail in summary.headlines(review, subject)
    ]
    if subject.began:
        lines.append(f"  {subject.describe_clock()}; this summary gives times of day.")
    for line in (*lines, *summary.warnings(review)):
        print(printable(line), file=sys.stderr)
