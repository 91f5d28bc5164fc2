"""What the lines above a text table say about its rate, unit and channels."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.stream import MAX_FS_HZ, MIN_FS_HZ
from sources.channels.names import is_ecg, is_other, millivolts_per
from sources.formats.timing import seconds_per

Lines = Sequence[tuple[int, str]]

_NUMBER = r"(\d[\d.,]*(?:e[-+]?\d\d?)?)"
_HERTZ = "hz|hertz|herc|sps\\b|samples? ?(?:/|per) ?s|гц|герц|ヘルツ|赫|헤르츠"
_RATE = re.compile(rf"(\d[\d.,]*)\s*(k?)(?:{_HERTZ})", re.IGNORECASE)
_RATE_KEY = re.compile(
    r"(?:\bfs|sampl\w*[ _]?(?:rate|freq\w*)"
    r"|abtast(?:rate|frequenz)|échantillonnage|muestreo|采样率)"
    r"[\s_(\[]*(?:hz)?\W*(\d[\d.,]*)\s*(k?)",
    re.IGNORECASE,
)
_NOT_A_RATE = re.compile(r"filter|pass|notch|mains|band|cut", re.IGNORECASE)
_PER_SAMPLE = re.compile(rf"{_NUMBER}\s*([^\W\d]+)\s*(?:/|per)\s*sample", re.IGNORECASE)
_PERIOD_KEY = re.compile(
    r"^\W*(?:interval|dt|delta[ _]?[xt]|time ?step|sampl\w*[ _]?(?:interval|period))"
    rf"[\s_]*[(\[]?([^\W\d]*)[)\]]?[\s:=,;\"]+{_NUMBER}\s*([^\W\d]*)",
    re.IGNORECASE,
)
_WATCH = re.compile(r"\bWatch\d+,\d")
_WATCH_RATE = re.compile(r"[^\d,;]+[,;][^\d]*(\d{3}(?:[.,]\d+)?)[^\d]*")


@dataclass(frozen=True, kw_only=True)
class Channels:
    """The channels that a program lists above its table, in place of a row of names."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    last_line: int
    """The samples come after this line."""
    rounds_time: bool = False
    """True if a time column has too few digits to follow."""


def title_rate(above: Lines) -> float | None:
    lines = [line for _, line in above]
    found = [*map(_RATE_KEY.search, lines)]
    if rate := _first_rate(found) or _rate_from_period(lines):
        return rate
    found = [_RATE.search(line) for line in lines if not _NOT_A_RATE.search(line)]
    if rate := _first_rate(found):
        return rate
    # An Apple Watch translates even the word hertz, but has no other title with such a number.
    after = next((lines[n + 1 :] for n, line in enumerate(lines) if _WATCH.search(line)), [])
    match = next(filter(None, map(_WATCH_RATE.fullmatch, after)), None)
    return float(match[1].replace(",", ".")) if match else None


def _first_rate(found: Sequence[re.Match[str] | None]) -> float | None:
    for match in filter(None, found):
        if number := re.fullmatch(r"(\d{1,6})(?:[.,](\d+))?[.,]*", match[1]):
            whole, part = number[1], number[2] or ""
            # As in `1,000 Hz`.
            in_thousands = match[2] or (len(part) == 3 and int(whole) <= MAX_FS_HZ / 1000)
            return float(f"{whole}.{part}") * (1000 if in_thousands else 1)
    return None


def _rate_from_period(lines: Sequence[str]) -> float | None:
    for line in lines:
        if match := _PER_SAMPLE.search(line):
            number, unit = match[1], match[2]
        elif match := _PERIOD_KEY.search(line):
            number, unit = match[2], match[3] or match[1]
        else:
            continue
        try:
            size = float(number.rstrip(",").replace(",", "."))
            fs = round(1 / (size * (seconds_per(unit or "s") or 0)), 3)
        except (ValueError, ZeroDivisionError):
            continue
        if unit or MIN_FS_HZ <= fs <= MAX_FS_HZ:
            return fs
    return None


def title_unit(above: Lines) -> str:
    """The unit from a row such as `Unit,µV`, in any language."""
    for _, line in above:
        found = re.fullmatch(r"\W*\w+\s*[,;:=\t][\s\"]*([^\s,;\"]{2,})[\s,;\"]*", line)
        if found and millivolts_per(found[1]):
            return found[1]
    return "uV" if any(_WATCH.search(line) for _, line in above) else ""


def listed_channels(lines: Lines) -> Channels | None:
    return _opensignals(lines) or _acqknowledge(lines) or _labchart(lines)


def _opensignals(lines: Lines) -> Channels | None:
    """A comment in JSON gives each device's columns, and the sensor on each analogue one."""
    for number, line in lines[:3]:
        try:
            names: list[str] = []
            for device in json.loads(line.lstrip("# ")).values():
                sensors = dict(zip(device.get("label", ()), device.get("sensor", ()), strict=False))
                for column in device["column"]:
                    sensor = sensors.get(column, "")
                    known = is_ecg(sensor) or is_other(sensor)
                    names.append(f"{column} {sensor}" if known else str(column))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            continue
        if names:
            return Channels(names=tuple(names), units=("",) * len(names), last_line=number)
    return None


def _acqknowledge(lines: Lines) -> Channels | None:
    """`2 channels`, a line each for their names and units, `CH1 CH2`, and their lengths."""
    for number, line in lines[1:5]:
        if found := re.fullmatch(r"(\d{1,3}) channels?[\s,;]*", line):
            text = {at: line.strip(" \t,;") for at, line in lines}
            last = number + 2 * int(found[1])
            about = [text.get(at, "") for at in range(number + 1, last + 1)]
            if re.search(r"\bCH\d", text.get(last + 1, "")):
                last += 1 + bool(
                    re.fullmatch(r"([1-9]\d*( samples)?\b[\s,;]*)+", text.get(last + 2, ""))
                )
            if about and any(_PER_SAMPLE.search(line) for at, line in lines if at < number):
                names, units = tuple(about[::2]), tuple(about[1::2])
                return Channels(names=names, units=units, last_line=last, rounds_time=True)
    return None


def _labchart(lines: Lines) -> Channels | None:
    """Rows such as `ChannelTitle=`, with a cell for each channel but none for the time."""
    rows, last = {}, 0
    for number, line in lines[:20]:
        if found := re.match(r"(\w+)=\t(.*)", line):
            rows[found[1]], last = found[2].rstrip("\t").split("\t"), number
    if not (names := rows.get("ChannelTitle")):
        return None
    # A channel with no unit of its own is in that of its range, as in `10.000 V`.
    own, ranges = ([*rows.get(key, ()), *[""] * len(names)] for key in ("UnitName", "Range"))
    units = [own[n].strip("* ") or ranges[n].rpartition(" ")[2] for n in range(len(names))]
    return Channels(names=tuple(names), units=tuple(units), last_line=last)
