"""CSV and other text tables, with one instant to a row."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_LEADS
from sources.channels.names import choose_leads, is_ecg, is_other
from sources.channels.pulses import choose_pulses
from sources.formats import interval_text
from sources.formats.arrays import refuse_rows_of_samples
from sources.formats.captures import open_messages, sketch_rows, sniff_sketch
from sources.formats.cells import (
    Row,
    is_clock,
    is_number,
    name_of,
    parse_numbers,
    read_lines,
)
from sources.formats.intervals import Intervals
from sources.formats.recording import Recording, Request, first_rows, joined, with_holes
from sources.formats.rows import (
    cells_of,
    mostly,
    numbers_or_missing,
    parse_clocks,
    parse_column,
    sample_rows,
)
from sources.formats.selection import PEEK_S, Peek, select_leads
from sources.formats.table import TableShape, sniff_table
from sources.formats.timing import GapFinder, Timing, fit_timing, is_time_name, seconds_per
from sources.formats.voltage import scale_to_mv

log = logging.getLogger(__name__)

_LINES_SNIFFED = 1000
_CHARS_SNIFFED = 500_000
_ROWS_PER_CHUNK = 20_000
_CELLS_PER_CHUNK = 500_000


def open_text(path: Path, request: Request) -> Recording | Intervals:
    if intervals := interval_text.open_one_line(path, request):
        return intervals
    lines = _first_lines(path)
    if interval_text.is_hrm(lines):
        return interval_text.open_hrm(path)
    if recording := open_messages(path, lines, request):
        return recording
    if lines and re.match(r'\s*[\[{]\s*($|[\[{"])', lines[0][1]) and ":" in str(lines[:5]):
        raise InputError("it is a JSON document; save it as CSV, or with one payload to a line")
    if intervals := interval_text.open_with_decimal_commas(path, lines, request):
        return intervals
    sketch = sniff_sketch(lines)
    table = sketch or sniff_table(lines)

    def rows(*, report: bool = False) -> Iterator[Row]:
        return sketch_rows(path, table) if sketch else sample_rows(path, table, report=report)

    intervals = interval_text.open_table(path, table, rows, request)
    return intervals or _open_waveform(path, table, rows, request)


def _open_waveform(
    path: Path, table: TableShape, read: Callable[..., Iterator[Row]], request: Request
) -> Recording:
    numbers = partial(parse_numbers, decimal=table.decimal)

    def batches(*, report: bool = False) -> Iterator[list[Row]]:
        rows = read(report=report)
        size = min(_ROWS_PER_CHUNK, max(100, _CELLS_PER_CHUNK // len(table.names)))
        while batch := list(islice(rows, size)):
            yield batch

    def values(rows: Sequence[Row], columns: Sequence[int]) -> F64:
        return np.column_stack([parse_column(rows, column, numbers) for column in columns])

    def peek(columns: Sequence[int]) -> list[tuple[F64, float]]:
        parts = (np.column_stack([parse_column(b, c, lenient) for c in columns]) for b in batches())
        return [(column, fs) for column in first_rows(parts, round(PEEK_S * fs), len(columns)).T]

    lenient = partial(numbers_or_missing, decimal=table.decimal)
    head = next(batches(), [])
    if not request.leads and len(table.names) > MAX_LEADS and not any(map(is_ecg, table.names)):
        cells = [lenient(cells_of(head[:1000], column)) for column in range(len(table.names))]
        refuse_rows_of_samples(np.column_stack(cells))
    timings = _time_columns(table, head) if table.follows_time else {}
    # A sample clock is better than times of arrival, and either than a bare sample number.
    time_column = max(timings, key=lambda i: (bool(timings[i].fs), timings[i].steady), default=None)
    timing = None if time_column is None else timings[time_column]
    fs = _rate(table, timing, request)
    names = [name or f"column {index + 1}" for index, name in enumerate(table.names)]
    pulses = choose_pulses(names, request.pulse, request.leads)
    if request.leads:
        columns = _asked_columns(names, set(timings), request)
    else:
        columns = _found_columns(table, names, head, set(timings), pulses, peek)
    scale = np.array([scale_to_mv(request.unit or table.units[c]) for c in columns])

    def chunks(pulses: Sequence[int] = ()) -> Iterator[F64]:
        finder = timing and GapFinder(timing, fs)
        for batch in batches(report=True):
            with np.errstate(over="ignore"):
                samples = values(batch, columns) * scale
            samples = joined(samples, [lenient(cells_of(batch, column)) for column in pulses])
            holes = []
            if timing and finder and time_column is not None:
                times = parse_column(
                    batch, time_column, parse_clocks if timing.is_clock else numbers
                )
                holes = finder.holes(times, [line for line, _ in batch])
            yield from with_holes(samples, holes)

    return Recording(
        name=name_of(path),
        fs=fs,
        lead_names=tuple(names[column] for column in columns),
        chunks=chunks,
        pulse_names=tuple(names[column] for column in pulses),
        joined_chunks=lambda: chunks(pulses),
    )


def _first_lines(path: Path) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    chars = 0
    for number, line in read_lines(path):
        if not (lines and line.endswith("!") and lines[-1][1].endswith("!")):  # Leads off.
            lines.append((number, line))
        chars += len(line)
        if len(lines) == _LINES_SNIFFED or chars > _CHARS_SNIFFED:
            break
    return lines


def _time_columns(table: TableShape, head: Sequence[Row]) -> dict[int, Timing]:
    """Every column that advances as time does, whatever its name."""
    timings = {}
    for column, name in enumerate(table.names):
        clock = mostly(is_clock, head, column)
        named = is_time_name(name) or bool(seconds_per(table.units[column]))
        if clock:
            times = parse_column(head, column, parse_clocks)
        elif named or (column < min(2, len(table.names) - 1) and not is_ecg(name)):
            if not mostly(is_number, head, column):
                continue
            parser = parse_numbers if named else numbers_or_missing  # It may be a pulse.
            times = parse_column(head, column, partial(parser, decimal=table.decimal))
        else:
            continue
        unit_s = 1.0 if clock else seconds_per(table.units[column])
        timing = fit_timing(times, unit_s, is_clock=clock, is_named=named)
        if timing and (clock or named or timing.steady or timing.fs):
            timings[column] = timing
    return timings


def _asked_columns(names: Sequence[str], time_columns: set[int], request: Request) -> list[int]:
    columns = choose_leads(names, request.leads)
    if timed := [c for c in columns if c in time_columns and is_time_name(names[c])]:
        raise InputError(
            f"column {timed[0] + 1}, {names[timed[0]][:30]!r}, is the time and no lead; "
            "choose leads by name, or count it among the columns"
        )
    return columns


def _found_columns(
    table: TableShape,
    names: Sequence[str],
    head: Sequence[Row],
    time_columns: set[int],
    pulses: Sequence[int],
    peek: Peek,
) -> list[int]:
    candidates = [
        column
        for column, name in enumerate(table.names)
        if is_ecg(name)
        or (
            column not in time_columns
            and not is_time_name(name)
            and (is_other(name) or mostly(is_number, head, column))
        )
    ]
    if not candidates:
        raise InputError("no column holds samples; choose one with --leads")
    chosen = select_leads(
        [names[i] for i in candidates],
        [table.units[i] for i in candidates],
        (),
        lambda indices: peek([candidates[index] for index in indices]),
        pulses=[index for index, column in enumerate(candidates) if column in pulses],
    )
    return [candidates[index] for index in chosen]


def _rate(table: TableShape, timing: Timing | None, request: Request) -> float:
    measured = timing.fs if timing else None
    if request.fs is None and not measured and not table.fs:
        if timing:
            raise InputError(
                f"its time column rises by {timing.period:.4g} a row in no known unit; pass --fs HZ"
            )
        if any(map(is_time_name, table.names)):
            raise InputError(
                "its time column is not rising numbers or clock times; correct it, or pass --fs HZ"
            )
    stated = request.fs or table.fs
    if stated and measured and abs(stated / measured - 1) > 0.02:
        if request.fs is None:
            raise InputError(
                f"its title says {stated:g} Hz but its time column {measured:g} Hz; pass --fs HZ"
            )
        log.warning("using %g Hz as told, though the time column gives %g Hz", stated, measured)
    return request.rate(table.fs or measured)
