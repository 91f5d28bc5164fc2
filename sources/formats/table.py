"""Working out the shape of a text table from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from monitor.errors import InputError
from sources.channels.names import is_ecg, is_other, millivolts_per
from sources.formats.cells import (
    FORMATS_READ,
    Row,
    decimal_mark,
    is_clock,
    is_missing,
    is_number,
    split_rows,
)
from sources.formats.timing import is_time_name, seconds_per
from sources.formats.titles import Channels, listed_channels, title_rate, title_unit

NO_DELIMITER = "\0"
_DELIMITERS = ("\t", ";", ",", "|", None)
_LINES_JUDGED = 400
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]|(.*?)[_ /]([mu] v|[^_ /]+)", re.I)


@dataclass(frozen=True, kw_only=True)
class TableShape:
    delimiter: str | None
    decimal: str
    first_line: int
    """The number of the first line of samples."""
    names: tuple[str, ...]
    """One for each column; empty where the file gives none."""
    units: tuple[str, ...]
    starts_with_text: bool
    """True if the first column holds words, such as a device's name."""
    fs: float | None
    """The rate, if the title rows state it."""
    follows_time: bool = True
    """False if a time column is known to be too coarse to show holes."""


def sniff_table(lines: Sequence[tuple[int, str]], delimiter: str | None = None) -> TableShape:
    """The delimiter is found too, unless it is given."""
    channels = listed_channels(lines)
    below = [line for line in lines if line[0] > channels.last_line] if channels else lines
    delimiter = delimiter or _delimiter(below)
    rows = list(split_rows(below, delimiter))
    start = _first_sample_row(rows)
    if start is None:
        raise InputError(f"it has no rows of numbers; {FORMATS_READ}")
    first_line = rows[start][0]
    body = [cells for _, cells in rows[start:][:_LINES_JUDGED] if _is_samples(cells)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    above = [(number, line) for number, line in lines if number < first_line]
    names, units = _aligned(channels, body) if channels else _header(above, delimiter, width)
    if not any(names):
        names = units = [""] * max(map(len, body))
    unit_of_all = "" if channels else title_unit(above)
    return TableShape(
        delimiter=delimiter,
        decimal=decimal_mark(
            [cells[i] for cells in body if i < len(cells)] for i in range(len(names))
        ),
        first_line=first_line,
        names=tuple(names),
        units=tuple(unit or unit_of_all for unit in units),
        starts_with_text=not (_is_value(body[0][0]) or is_missing(body[0][0])),
        fs=title_rate(above),
        follows_time=not (channels and channels.rounds_time),
    )


def _aligned(channels: Channels, body: Sequence[Sequence[str]]) -> tuple[list[str], list[str]]:
    """Any columns before the listed channels are the date and the time."""
    widths = Counter(sum(not cell.startswith("#") for cell in cells) for cells in body)
    n_times = max(widths) - len(channels.names)
    if not 0 <= n_times <= 2:
        raise InputError(
            f"it lists {len(channels.names)} channels but its rows have {max(widths)} cells; "
            "export it again"
        )
    return ["time"] * n_times + list(channels.names), [""] * n_times + list(channels.units)


def _delimiter(lines: Sequence[tuple[int, str]]) -> str | None:
    """The one that turns the most lines into samples; of equals, the first that splits them."""
    judged = lines[-_LINES_JUDGED:]

    def score(delimiter: str | None) -> tuple[int, bool]:
        rows = [cells for _, cells in split_rows(judged, delimiter) if _is_samples(cells)]
        return len(rows), any(len(cells) > 1 for cells in rows)

    best = max(_DELIMITERS, key=score)
    if best == "," and _comma_is_decimal(lines):
        return NO_DELIMITER
    if not score(best)[1]:  # One column, though perhaps with a delimiter after it.
        return next((d for d in ";,|" if judged and judged[-1][1].endswith(d)), NO_DELIMITER)
    return best


def _comma_is_decimal(lines: Sequence[tuple[int, str]]) -> bool:
    """Whether lines like `12,345` hold one number, as an Apple Watch in Europe writes, or two."""
    found = [re.fullmatch(r"\s*([-+]?\d{1,20})(?:,(\d+))?\s*", line) for _, line in lines]
    pairs = [(match[1], match[2]) for match in found if match]
    if len(pairs) < len(lines) / 2:
        return False
    if all(int(before) < int(after) for (before, _), (after, _) in pairwise(pairs)):
        return False  # The first is a time.
    # A whole number does not start with a zero, as one fraction in ten does.
    return any(whole == "-0" or re.match(r"0\d", part or "") for whole, part in pairs)


def _is_samples(cells: Sequence[str]) -> bool:
    """True for a row of numbers, perhaps beside a time, a date or a few words."""
    if cells[0].startswith(("#", "%")) and not is_missing(cells[0]):
        return False
    numbers = sum(map(is_number, cells))
    words = sum(not (is_number(c) or is_missing(c) or is_clock(c)) for c in cells)
    return words == 0 or 0 < words <= numbers + sum(map(is_clock, cells))


def _first_sample_row(rows: Sequence[Row]) -> int | None:
    """Title rows such as `Software Version,1.90` hold numbers too, but not where samples do."""
    judged = [cells for _, cells in rows[-_LINES_JUDGED:] if _is_samples(cells)]
    numeric = Counter(i for cells in judged for i, cell in enumerate(cells) if _is_value(cell))
    if not any(is_number(cell) for cells in judged for cell in cells):
        return None
    columns = [i for i, count in numeric.items() if count > len(judged) / 2]

    def fits(cells: Sequence[str]) -> bool:
        held = [cells[i] for i in columns if i < len(cells)]
        return bool(held) and all(_is_value(cell) or is_missing(cell) for cell in held)

    # A lone number in a title, such as a year, is not yet the start of the samples.
    for index, (_, first) in enumerate(rows):
        if not "".join(first).strip("-"):  # A units row, for columns that have none.
            continue
        if all(fits(cells) for _, cells in rows[index : index + 3]):
            return index
    return None


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _header(
    above: Sequence[tuple[int, str]], delimiter: str | None, width: int
) -> tuple[list[str], list[str]]:
    """The names and units of the columns, from the last lines above the samples."""
    rows: list[list[str]] = []
    for number, line in above[-8:]:
        cells = _header_cells(line, delimiter, width)
        if delimiter == NO_DELIMITER and re.search("[,:=]", line):
            continue  # A title such as `Sample Rate,512 hertz`.
        is_last = number == above[-1][0] and not line.startswith(("#", "%"))
        if is_last and rows and len(rows[-1]) == len(cells) == width and _is_spoilt(cells):
            raise InputError(f"line {number} is neither names nor numbers; correct or delete it")
        if any(re.search(r"\w", cell) for cell in cells) and not any(map(_is_value, cells[1:])):
            rows.append(cells)
    unit_row = rows.pop() if len(rows) > 1 and _is_unit_row(rows[-1]) else []
    known = [cells for cells in rows if any(map(_is_known_name, cells))]
    fitting = [cells for cells in known if len(cells) >= width] or rows[-1:]
    cells = fitting[-1] if fitting else []
    if len(cells) == width - 1 and known:  # R leaves its row numbers unnamed.
        cells = ["", *cells] if width > 2 and is_time_name(name_and_unit(cells[0])[0]) else []
    if len(cells) < width:
        if known and len(known[-1]) > 1:
            raise InputError(
                f"its header has {len(known[-1])} names but its rows have {width} cells; "
                "if the commas are decimal, save it with semicolons or tabs between the columns"
            )
        return [], []
    names, units = map(list, zip(*map(name_and_unit, cells), strict=True))
    for index, unit in enumerate(unit_row[: len(units)]):
        units[index] = unit.strip("()[] ") or units[index]
    return names, units


def _is_spoilt(cells: Sequence[str]) -> bool:
    """True for a row of samples with a slip in it, which must not pass for a title."""
    has_digits = all(re.search(r"\d", cell) for cell in cells)
    return has_digits and not any(map(_is_known_name, cells)) and not _is_unit_row(cells)


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    line = line.lstrip("#% ")
    if delimiter is None:  # Names have spaces in them too.
        ways = (re.split(r"\s{2,}", line.strip()), re.split(r"\s+(?![(\[])", line.strip()))
        cells = next((way for way in ways if len(way) == width), line.split())
        return [cell.strip("'\"") for cell in cells]
    return next((cells for _, cells in split_rows([(0, line)], delimiter)), [])


def _is_known_name(cell: str) -> bool:
    name = name_and_unit(cell)[0]
    return len(name) < 30 and (is_ecg(name) or is_other(name) or is_time_name(name))


def _is_unit_row(cells: Sequence[str]) -> bool:
    units = [cell.strip("()[] ") for cell in cells]
    if any(is_ecg(unit) and unit != "V" for unit in units):  # V is a lead as well as a unit.
        return False
    timed = any(seconds_per(unit) or "mm:ss" in unit for unit in units)
    named = any(is_time_name(unit) and not seconds_per(unit) for unit in units)
    return timed or (any(map(millivolts_per, units)) and not named)


def name_and_unit(cell: str) -> tuple[str, str]:
    """Split `ECG (mV)`, `ecg [uV]` or `time_s`."""
    if found := _NAME_AND_UNIT.fullmatch(cell):
        if found[1] is not None:
            return found[1] or found[2], found[2]
        # A V without brackets is as likely the lead as the unit.
        if seconds_per(found[4]) or (millivolts_per(found[4]) and len(found[4]) > 1):
            return found[3], found[4]
    if len(cell) > 1 and (millivolts_per(cell) or seconds_per(cell)):
        return cell, cell
    return cell, ""
