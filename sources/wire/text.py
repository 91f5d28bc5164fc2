"""Lines of text, as Arduino sketches print them."""

import codecs
import math
import re
from abc import abstractmethod

from sources.channels.names import is_ecg
from sources.wire.decoder import Decoder, Reading

MAX_LINE_BYTES = 512

_LEADS_OFF = "!"
_PRINTABLE = re.compile(rb"[\t -~]*")
_NUMBER = r"[-+]?(?:\d{1,20}(?:\.\d*)?|\.\d+)(?:e[-+]?\d\d?)?|nan"
_FIELD = re.compile(
    rf"(?:>?([a-z][^:=,;\t]{{0,31}})[:=] *)?({_NUMBER})(?:[,;\t ]+|$)", re.IGNORECASE
)
_SETTLED_LINES = 50


def split_fields(line: str) -> tuple[tuple[str, ...], list[float]]:
    """The labels and numbers of a line for the Arduino plotter; none if it is anything else."""
    labels: list[str] = []
    values: list[float] = []
    at = 0
    while found := _FIELD.match(line, at):
        labels.append((found[1] or f"column {len(labels) + 1}").strip())
        values.append(value if math.isfinite(value := float(found[2])) else math.nan)
        at = found.end()
    return (tuple(labels), values) if at == len(line) else ((), [])


class LineDecoder(Decoder):
    """One instant to a line, or `!` while the leads are off."""

    def __init__(self) -> None:
        self._buffer = b""
        self._suspect = True  # The port may have opened in the middle of a number.
        self._started = False
        self._lost = 0

    @abstractmethod
    def parse(self, line: str) -> list[float] | None:
        """The values on a line, or None if it is not a reading."""

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = re.split(rb"[\r\n]", self._buffer + data)
        self._buffer = rest[: MAX_LINE_BYTES + 1]
        return [reading for line in lines if line and (reading := self._read(line))]

    def _read(self, raw: bytes) -> Reading | None:
        suspect = self._suspect
        self._suspect = len(raw) > MAX_LINE_BYTES or not _PRINTABLE.fullmatch(raw)
        if suspect or self._suspect:
            # Garbage takes a reading with it, and may leave the tail of one as the next line.
            self.malformed += self._started and not suspect
            self._lost = 2 * self._started
            return None
        line = raw.decode().strip()
        values = None if line == _LEADS_OFF else self.parse(line)
        if values is None and line != _LEADS_OFF:
            self.malformed += self._started
            return None
        self._started = True
        lost, self._lost = self._lost, 0
        return Reading(values, lost)


class Ad8232Decoder(LineDecoder):
    """SparkFun's AD8232 sketch: one ADC reading to a line, with no sample clock."""

    bauds = (9600, 115_200)

    def parse(self, line: str) -> list[float] | None:
        # The same sketch on an ESP32 gives 12 bits.
        return [float(line)] if line.isdigit() and int(line) < 4096 else None


class TextDecoder(LineDecoder):
    """Numbers for the Arduino plotter, bare or as `label:value`.

    Lines with other labels or another count of numbers are status messages, and are skipped,
    until so many come in a row that they must be the new layout.
    """

    bauds = (115_200, 9600, 57_600)

    def __init__(self) -> None:
        super().__init__()
        self._agreed = 0
        self._rival: tuple[str, ...] = ()
        self._rival_run = 0

    def parse(self, line: str) -> list[float] | None:
        labels, values = split_fields(line)
        return values if values and self._fits(labels) else None

    def _fits(self, labels: tuple[str, ...]) -> bool:
        if labels != self.names:
            self._rival_run = self._rival_run + 1 if labels == self._rival else 1
            self._rival = labels
            needed = _SETTLED_LINES if self._agreed >= _SETTLED_LINES else 2
            named = any(map(is_ecg, labels)) and not any(map(is_ecg, self.names))
            if self._rival_run < needed and not (named and needed == 2):
                return False
            self.names, self._agreed = labels, 0
        self._agreed += 1
        self._rival_run = 0
        return True


class ScriptDecoder(TextDecoder):
    """The same lines from a program. Its first line is whole, and may name the columns."""

    def __init__(self) -> None:
        super().__init__()
        self._suspect = False
        self._header: tuple[str, ...] = ()

    def feed(self, data: bytes) -> list[Reading]:
        return super().feed(data if self._started else data.removeprefix(codecs.BOM_UTF8))

    def parse(self, line: str) -> list[float] | None:
        labels, values = split_fields(line.strip("[]() "))  # As Python prints a list.
        if not values:
            names = tuple(name.strip('"# ') for name in re.split(r"[,;\t]", line))
            if not self._started and len(names) > 1 and any(map(is_ecg, names)):
                self._header = names
            return None
        if len(labels) == len(self._header) and labels[0] == "column 1":
            labels = self._header
        self.names = self.names or labels
        return values if self._fits(labels) else None
