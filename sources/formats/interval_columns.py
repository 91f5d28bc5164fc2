"""Which column of a table holds RR intervals, if any does, and which their times."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import time

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_LEADS
from sources.channels.names import find_channel, is_ecg, is_other, millivolts_per
from sources.formats.interval_shape import Shape, shape_of
from sources.formats.intervals import POSSIBLE_RR_S, Intervals, agreement, from_intervals
from sources.formats.recording import Request, time_of_day
from sources.formats.timing import DAY_S, is_time_name, seconds_per, unwrapped_clock

log = logging.getLogger(__name__)

HEAD_ROWS = 4000
_NAME = re.compile(
    r"(?<![a-z])(r[-_ ]?r|ibi|nni?(?![a-z])|pp[-_ ]?i)|inter.?beat|heart.?period|tachogram"
    r"|^(beat.?)?intervall?s?$",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"mean|avg|average|median", re.IGNORECASE)
_COUNTED = re.compile(r"sampl|tick|count|\d", re.IGNORECASE)
"""A unit such as `samples` or `1/1024 s`."""
_USUAL_S = 0.3, 2.0
"""With no stated unit, the median must be within this in s or in ms."""
_TIME_UNITS_S = 1.0, 1e-3, 1e-6, 1e-9, DAY_S
_TIME_OVER_INTERVALS = 0.85, 1.5
"""Time runs ahead of the intervals where some were left out."""
_MOST_ARTEFACTS = 0.1
_SINCE_1970 = 1e9
_HELD = 0.1
"""Beside a waveform, a column of intervals changes in a smaller share of the rows than this."""


def is_interval_name(name: str) -> bool:
    return bool(_NAME.search(name.strip())) and not _SUMMARY.search(name)


@dataclass(frozen=True, kw_only=True)
class Layout:
    rr_column: int | None
    """None for a list of beat times alone."""
    rr_unit_s: float = 1.0
    time_column: int | None = None
    time_unit_s: float = 1.0
    is_clock: bool = False

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.rr_column, self.time_column) if column is not None]

    def intervals(self, name: str, values: F64, lines: Sequence[int]) -> Intervals:
        """`values` has the layout's `columns`, and a row for each of the `lines`."""
        values = values.clip(-1e30, 1e30)
        rr_s, times_s, start_time = values[:, 0] * self.rr_unit_s, None, None
        if self.time_column is not None:
            times_s = values[:, -1] * self.time_unit_s
            if self.is_clock:
                start_time, times_s = _time_at(times_s[0]), unwrapped_clock(times_s)
            if self.rr_column is None:
                rr_s, times_s, lines = np.diff(times_s), times_s[1:], lines[1:]
        return from_intervals(name, rr_s, lines, times_s=times_s, start_time=start_time)


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The start of a table."""

    names: Sequence[str]
    units: Sequence[str]
    head: F64
    """The first `HEAD_ROWS`, with NaN for whatever is neither a number nor a clock time."""
    clocks: Collection[int] = ()
    fs: float | None = None
    """The sampling rate, if the file states one."""


def may_hold_intervals(names: Sequence[str], request: Request) -> bool:
    """False if the names or the options leave no need to look at the values."""
    if request.unit or request.interval_unit_s:
        return request.interval_unit_s is not None
    if request.leads and any(map(is_interval_name, names)):
        return True
    named = [name for name in names if is_interval_name(name)]
    has_ecg = any(is_ecg(name) for name in names if name not in named)
    return not has_ecg and bool(named or len(names) <= MAX_LEADS)


def find_layout(table: Columns, request: Request) -> Layout | None:
    """None for a waveform. If it could be either, the error says which option settles it."""
    layout = _Search(table, request).layout()
    if layout and request.fs:
        log.warning("these are RR intervals, which have no sampling rate; ignoring --fs")
    return layout


class _Search:
    def __init__(self, table: Columns, request: Request) -> None:
        self._table, self._request = table, request
        self._head = table.head.clip(-1e30, 1e30)
        for column in table.clocks:
            self._head[:, column] = unwrapped_clock(self._head[:, column])
        filled = [c for c, values in enumerate(self._head.T) if np.isfinite(values).sum() > 1]
        rising = [c for c in filled if c in table.clocks or _rises(self._head[:, c])]
        self._times = [c for c in rising if not self._numbers_the_rows(c)]
        self._values = [c for c in filled if c not in rising]
        if request.leads:
            asked = [find_channel(self._numbered_names(), lead) for lead in request.leads]
            self._values = [c for c in self._values if c in asked]
        self._only_times = len(filled) == len(rising) and len(self._times) == 1

    def layout(self) -> Layout | None:
        table = self._table
        if self._only_times:
            return self._beat_times(self._times[0])
        named = [c for c in self._values if is_interval_name(table.names[c])]
        named = named or [c for c in self._values if seconds_per(table.units[c])]
        unnamed = [c for c in self._values if c not in named and not is_other(table.names[c])]
        if named:
            return self._named(named, beside_others=bool(unnamed))
        if self._request.interval_unit_s:
            sized = [c for c in unnamed if self._unit_s(c)]
            return self._named(sized or unnamed, beside_others=False) if unnamed else None
        return self._unnamed(unnamed)

    def _named(self, columns: Sequence[int], *, beside_others: bool) -> Layout | None:
        """Beside other signals the column may be a breathing rate, or belong to a waveform."""
        column = next(filter(self._unit_s, columns), columns[0])
        if (unit_s := self._unit_s(column)) is None:
            if len(self._values) > 1 and not self._request.interval_unit_s:
                return None
            raise InputError(
                f"its intervals, of about {np.nanmedian(self._head[:, column]):.4g}, are not a "
                "heart's in any unit that is known; save them in s or ms, and pass --unit s or ms"
            )
        layout = self._with_times(column, unit_s)
        is_held = np.mean(np.abs(np.diff(self._head[:, column])) > 0) < _HELD
        out_of_step = layout.time_column is None and any(map(self._is_called_time, self._times))
        if beside_others and (is_held or (out_of_step and self._request.fs)):
            return None
        if out_of_step:
            raise InputError(
                "its times do not advance by its RR intervals, so a row is not a beat; "
                "export the intervals beat by beat"
            )
        return layout

    def _unnamed(self, columns: Sequence[int]) -> Layout | None:
        columns = [c for c in columns if np.ptp(_finite(self._head[:, c]))]
        sized = [c for c in columns if self._unit_s(c)]
        if len(sized) != 1 or millivolts_per(self._table.units[sized[0]]):
            return None
        layout = self._with_times(sized[0], self._unit_s(sized[0]) or 1.0)
        rr_s = self._head[:, sized[0]] * layout.rr_unit_s
        if np.mean(rr_s < POSSIBLE_RR_S[0]) > _MOST_ARTEFACTS:
            return None
        if layout.time_column is not None:
            times_s = self._head[:, layout.time_column] * layout.time_unit_s
            if max(agreement(rr_s, times_s)) > 0.9:
                return layout
        elif self._times or len(columns) > 1:
            return None
        fs = self._request.fs or self._table.fs
        shape = shape_of(rr_s, fs)
        unit = "s" if layout.rr_unit_s == 1 else "ms"
        if shape is Shape.INTERVALS and not fs:
            log.warning(
                "reading RR intervals in %s; if this is an ECG, pass --fs and --unit mV", unit
            )
            return layout
        if not fs:
            raise InputError(
                "it does not give its sampling rate; "
                f"pass --fs HZ for an ECG, or --unit {unit} for RR intervals"
            )
        if shape is Shape.WAVEFORM or (shape is Shape.UNSURE and self._table.fs):
            return None
        raise InputError(
            f"it looks like RR intervals, and not like an ECG at {fs:g} Hz; "
            f"pass --unit {unit} for intervals, or --unit mV for an ECG, even one in raw counts"
        )

    def _beat_times(self, column: int) -> Layout | None:
        """Whole numbers with no unit may count samples, so only seconds are taken unasked."""
        is_clock = column in self._table.clocks
        stated_s = self._request.interval_unit_s or seconds_per(self._table.units[column])
        unit_s = 1.0 if is_clock else stated_s or 1.0
        steps_s = np.diff(_finite(self._head[:, column])) * unit_s
        if not _is_within(steps_s, _USUAL_S) or np.ptp(steps_s) < 1e-4:
            return None
        return Layout(rr_column=None, time_column=column, time_unit_s=unit_s, is_clock=is_clock)

    def _unit_s(self, column: int) -> float | None:
        """The unit in which a column's values are a heart's intervals, if there is one."""
        values, unit = _finite(self._head[:, column]), self._table.units[column]
        if stated_s := self._request.interval_unit_s or seconds_per(unit):
            return stated_s if _is_within(values * stated_s, POSSIBLE_RR_S) else None
        if _COUNTED.search(unit):
            return None
        return next((s for s in (1.0, 1e-3) if _is_within(values * s, _USUAL_S)), None)

    def _with_times(self, rr_column: int, rr_unit_s: float) -> Layout:
        rr_s = self._head[:, rr_column] * rr_unit_s
        for column in self._times:
            is_clock = column in self._table.clocks
            stated_s = 1.0 if is_clock else seconds_per(self._table.units[column])
            for unit_s in [stated_s] if stated_s else _TIME_UNITS_S:
                if _keeps_step(rr_s, self._head[:, column] * unit_s):
                    return Layout(
                        rr_column=rr_column,
                        rr_unit_s=rr_unit_s,
                        time_column=column,
                        time_unit_s=unit_s,
                        is_clock=is_clock,
                    )
        return Layout(rr_column=rr_column, rr_unit_s=rr_unit_s)

    def _is_called_time(self, column: int) -> bool:
        name, unit = self._table.names[column], self._table.units[column]
        timed = is_time_name(name) and not re.search(r"^n$|#|index|sample", name, re.IGNORECASE)
        return column in self._table.clocks or timed or bool(seconds_per(unit))

    def _numbers_the_rows(self, column: int) -> bool:
        values = _finite(self._head[:, column])
        counts = np.mean(np.diff(values) == 1) > 0.9 and values[0] < _SINCE_1970
        return bool(counts) and not self._is_called_time(column)

    def _numbered_names(self) -> list[str]:
        return [name or f"column {index + 1}" for index, name in enumerate(self._table.names)]


def _finite(values: F64) -> F64:
    return np.asarray(values[np.isfinite(values)])


def _rises(values: F64) -> bool:
    """Intervals fall about as often as they rise."""
    steps = np.diff(_finite(values))
    return bool((steps > 0).sum() > 10 * (steps < 0).sum() and np.mean(steps > 0) > 0.01)


def _is_within(rr_s: F64, bounds_s: tuple[float, float]) -> bool:
    """Zeros stand for intervals that were not measured."""
    rr_s = rr_s[rr_s != 0]
    if not len(rr_s) or np.mean(rr_s < 0) > 0.01:
        return False
    return bool(bounds_s[0] <= np.median(rr_s) <= bounds_s[1])


def _keeps_step(rr_s: F64, times_s: F64) -> bool:
    """Whether the times are those of the beats. Evenly spaced ones are a resampled series'."""
    if max(agreement(rr_s, times_s)) > 0.9:
        return True
    known = np.isfinite(times_s) & (rr_s > 0)
    times_s, summed_s = times_s[known], np.cumsum(rr_s[known])
    if len(times_s) < 3 or np.ptp(np.diff(times_s)) < 1e-6:
        return False
    least, most = _TIME_OVER_INTERVALS
    for lag in (min(10, len(times_s) - 1), len(times_s) // 2):  # For holes; for rounded times.
        ratios = (times_s[lag:] - times_s[:-lag]) / (summed_s[lag:] - summed_s[:-lag])
        if least < np.median(ratios) < most:
            return True
    return False


def _time_at(clock_s: float) -> time | None:
    if not np.isfinite(clock_s):
        return None
    minutes, seconds = divmod(int(clock_s % DAY_S), 60)
    return time_of_day(*divmod(minutes, 60), seconds)
