"""A recording from any reader that gives all its channels as arrays."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_LEADS
from sources.channels.pulses import choose_pulses
from sources.formats.interval_columns import HEAD_ROWS, Columns, find_layout, may_hold_intervals
from sources.formats.intervals import MAX_BEATS, Intervals, check_count
from sources.formats.recording import (
    CHUNK_SAMPLES,
    Recording,
    Request,
    first_rows,
    joined,
    with_holes,
)
from sources.formats.selection import PEEK_S, select_leads
from sources.formats.timing import GapFinder, Timing, fit_timing, is_time_name
from sources.formats.voltage import scale_to_mv

Read = Callable[[], Iterator[F64]]
"""Each call starts again: arrays of shape (n, channels)."""

_TIMED_ROWS = 20_000


def slices(array: Callable[[], F64]) -> Read:
    """Reads an array of shape (n, channels) in parts. It is asked for anew for each part."""

    def read() -> Iterator[F64]:
        n_samples, n_channels = array().shape
        step = min(CHUNK_SAMPLES, 16 * CHUNK_SAMPLES // n_channels)
        for start in range(0, n_samples, step):
            part = np.array(array()[start : start + step], dtype=np.float64)
            part[np.isinf(part)] = np.nan
            yield part

    return read


def intervals_in(
    name: str,
    read: Read,
    request: Request,
    *,
    names: Sequence[str],
    units: Sequence[str] = (),
    fs: float | None = None,
) -> Intervals | None:
    """None if the arrays are a waveform's."""
    if not may_hold_intervals(names, request):
        return None
    head = first_rows(read(), HEAD_ROWS, len(names))
    table = Columns(names=names, units=units or [""] * len(names), head=head, fs=fs)
    if not (layout := find_layout(table, request)):
        return None
    parts = (part[:, layout.columns] for part in read())
    values = first_rows(parts, MAX_BEATS + 1, len(layout.columns))
    check_count(len(values))
    return layout.intervals(name, values, range(1, len(values) + 1))


def from_arrays(
    name: str,
    read: Read,
    request: Request,
    *,
    names: Sequence[str],
    units: Sequence[str] = (),
    fs: float | None = None,
    find_time: bool = False,
) -> Recording:
    """With `find_time`, a column of times gives the rate and the holes."""
    units = units or [""] * len(names)
    head = first_rows(read(), _TIMED_ROWS if find_time else 1, len(names))
    if find_time and not request.leads:
        refuse_rows_of_samples(head)
    time_column, timing = _time_column(head, names) if find_time else (None, None)
    rate = request.rate(fs or (timing.fs if timing else None))
    offered = [c for c in range(len(names)) if request.leads or c != time_column]

    def peek(channels: Sequence[int]) -> list[tuple[F64, float]]:
        start = first_rows(read(), round(PEEK_S * rate), len(names))
        return [(start[:, offered[channel]], rate) for channel in channels]

    pulses = choose_pulses(names, request.pulse, request.leads)
    taken = [index for index, column in enumerate(offered) if column in pulses]
    about = [names[c] for c in offered], [units[c] for c in offered]
    columns = [offered[index] for index in select_leads(*about, request.leads, peek, pulses=taken)]
    scale = np.array([scale_to_mv(request.unit or units[c]) for c in columns])

    def chunks(pulses: Sequence[int] = ()) -> Iterator[F64]:
        finder, row = timing and GapFinder(timing, rate), 1
        for part in read():
            holes = []
            if finder and time_column is not None:
                holes = finder.holes(part[:, time_column], range(row, row + len(part)))
            row += len(part)
            waves = [part[:, column] for column in pulses]
            yield from with_holes(joined(part[:, columns] * scale, waves), holes)

    return Recording(
        name=name,
        fs=rate,
        lead_names=tuple(names[column] for column in columns),
        chunks=chunks,
        pulse_names=tuple(names[column] for column in pulses),
        joined_chunks=lambda: chunks(pulses),
    )


def _time_column(head: F64, names: Sequence[str]) -> tuple[int | None, Timing | None]:
    for column, name in enumerate(names):
        if len(names) > 1 and (column == 0 or is_time_name(name)):
            timing = fit_timing(head[:, column], None, is_clock=False, is_named=is_time_name(name))
            if timing and timing.steady:
                return column, timing
    return None, None


def refuse_rows_of_samples(head: F64) -> None:
    """Refuse a table in which time runs along the rows, as in sets of beats for training."""
    head = np.nan_to_num(head[:1000]).clip(-1e30, 1e30)
    n_rows, width = head.shape
    if width <= 2 * MAX_LEADS:
        return
    if n_rows > 2:
        # Padding at the rows' ends is alike both ways, so the largest steps decide.
        along, down = (np.quantile(np.abs(np.diff(head, axis=axis)), 0.75) for axis in (1, 0))
        if n_rows >= width and along >= down / 2:
            return
    raise InputError(
        f"it has {width} numbers to a row, as if each row were a beat or a lead; "
        "save one continuous recording with an instant to a row, transposed if need be"
    )
