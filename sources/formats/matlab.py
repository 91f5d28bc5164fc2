"""MATLAB's `.mat`: which variables are the channels, and what the others say about them."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from sources.channels.names import is_ecg, is_other, is_rate_name, listed
from sources.formats.arrays import from_arrays, intervals_in, slices
from sources.formats.interval_columns import is_interval_name
from sources.formats.intervals import Intervals
from sources.formats.labchart import open_labchart
from sources.formats.matlab_variables import (
    Variables,
    is_matrix,
    kind_of,
    last,
    load_variables,
    longest_within,
    parent,
    words,
)
from sources.formats.recording import MAX_CHANNELS, Recording, Request
from sources.formats.timing import is_time_name, seconds_per

log = logging.getLogger(__name__)

Signals = dict[str, NDArray[Any]]
"""Each has shape (n, channels)."""

_MIN_SAMPLES = 80
_LABELS = re.compile(
    r"labels?|titles(_block1)?|(lead|chan|channel|sig|signal)_?(s|names?|labels?)", re.I
)
_UNITS = re.compile(r"units?(_block1)?", re.I)
_PERIOD = re.compile(r"isi|dt|ts|interval|(sampl(e|ing)_?)(period|interval|time)", re.I)
_CHANNEL_COUNT = re.compile(r"(n|nb|num|no)_?(of_?)?(chan|channel|lead)s?", re.I)
_SAYS_NOTHING = re.compile(r"val(ues?)?|data|sig(nal)?|samples|[vxy]", re.I)
_SAVE_ONE = "save the ECG as one vector or matrix, with its rate as fs"


def open_matlab(path: Path, request: Request) -> Recording | Intervals:
    variables = load_variables(path)
    for name in variables:
        if last(name) == "datastart":
            beside = {last(key): variables[key] for key in variables if parent(key) == parent(name)}
            return open_labchart(path.stem, beside, request)
    if {"data_block1", "data_block2"} <= variables.keys():
        raise InputError(
            "it is LabChart's simple format, which does not say when each block began; "
            "export one block, or use the standard format"
        )
    signals = _signals(variables)
    variables = _about(signals, variables)
    fs = _rate(variables)
    if fs is None and request.fs is None and set(variables) == {"val"}:
        raise InputError(
            f"this MATLAB file has no rate, and its WFDB header {path.stem}.hea is missing; "
            "put that beside it, or pass --fs HZ"
        )
    if sum(array.shape[1] for array in signals.values()) > MAX_CHANNELS:
        raise InputError("this MATLAB file holds a set of beats or recordings; save one of them")
    names, units = _describe(signals, variables)
    if len(names) == 1 and not (is_ecg(names[0]) or is_interval_name(names[0])):
        _refuse_packed_channels(next(iter(signals)), variables)
    arrays = list(signals.values())
    table = arrays[0] if len(arrays) == 1 else np.hstack(arrays)
    read = slices(lambda: table)
    if intervals := intervals_in(path.stem, read, request, names=names, units=units, fs=fs):
        return intervals
    try:
        return from_arrays(
            path.stem, read, request, names=names, units=units, fs=fs, find_time=True
        )
    except InputError as error:
        if "does not give its sampling rate" not in str(error):
            raise
        raise InputError("this MATLAB file has no variable fs for its rate; pass --fs HZ") from None


def _signals(variables: Variables) -> Signals:
    """The arrays as long as the one named as ECG, or else as the longest."""
    arrays = {}
    for name, value in variables.items():
        if is_matrix(value) and value.size and max(value.shape) >= _MIN_SAMPLES:
            array = value.reshape(len(value), -1)
            arrays[name] = array if array.shape[0] >= array.shape[1] else array.T
    # The places of the beats are often named after the ECG too, but are few.
    longest = max(map(len, arrays.values()), default=0)
    named = [n for n, a in arrays.items() if is_ecg(_title(n, variables)) and len(a) > longest / 20]
    length = max((len(arrays[name]) for name in named), default=longest)
    if not named:
        _refuse_other_layouts(variables, arrays)
    if not arrays:
        raise InputError(
            "this MATLAB file holds no numeric vector or matrix of samples; "
            "save the ECG as one, not in a table, a cell array or a timeseries"
        )
    signals = {name: array for name, array in arrays.items() if len(array) == length}
    if others := [name for name in named if name not in signals]:
        log.warning("reading %s, and not the shorter %s", listed([*signals]), listed(others))
    return signals


def _refuse_other_layouts(variables: Variables, arrays: Signals) -> None:
    """Samples that cannot be read must not lose their place to times, or to some lesser signal."""
    lengths = [len(a) for name, a in arrays.items() if not is_time_name(last(name))]
    longest = max(lengths, default=0)
    for name, value in variables.items():
        length = 0 if is_matrix(value) else longest_within(value)
        if length >= _MIN_SAMPLES and (length > longest or is_ecg(last(name))):
            raise InputError(f"its variable {name[:40]} is {kind_of(value)}; {_SAVE_ONE}")


def _refuse_packed_channels(name: str, variables: Variables) -> None:
    """A lone vector beside a list of channels has them end to end, or in turn."""
    for key, value in variables.items():
        count = len(words(value)) if _LABELS.fullmatch(last(key)) else 0
        if _CHANNEL_COUNT.fullmatch(last(key)) and isinstance(value, int | float):
            count = round(value) if np.isfinite(value) else 0
        if count > 1:
            raise InputError(
                f"{key[:40]} tells of {count} channels, but {name[:40]} is one vector, and how "
                f"they lie in it is not known; {_SAVE_ONE}"
            )


def _about(signals: Signals, variables: Variables) -> Variables:
    """Without the structures of other signals, which have their own rates and units."""
    holders = {parent(name) for name in variables if _SAYS_NOTHING.fullmatch(last(name))}
    others = {h for h in holders if h and not any(name.startswith(f"{h}.") for name in signals)}
    return {name: value for name, value in variables.items() if parent(name) not in others}


def _title(name: str, variables: Variables) -> str:
    """A field such as `values` goes by its structure's title or name, if that says what it is."""
    if parent(name) and _SAYS_NOTHING.fullmatch(last(name)):
        for title in (*words(variables.get(f"{parent(name)}.title")), last(parent(name))):
            if is_ecg(title) or is_other(title):
                return title
    return last(name)


def _describe(signals: Signals, variables: Variables) -> tuple[list[str], list[str]]:
    """The name and unit of each channel."""

    def lists(pattern: re.Pattern[str], signal: str) -> list[list[str]]:
        """Those in the signal's own structure come first, and none is from another signal's."""
        others = {parent(name) for name in signals} - {parent(signal), ""}
        keys = [k for k in variables if pattern.fullmatch(last(k)) and parent(k) not in others]
        keys.sort(key=lambda key: parent(key) != parent(signal))
        return [words(variables[key]) for key in keys]

    names: list[str] = []
    units: list[str] = []
    for name, array in signals.items():
        title, width = _title(name, variables), array.shape[1]
        # Not every column of a matrix in a structure named ecg is an ECG.
        own = [title] if width == 1 else [f"{last(name)} {n + 1}" for n in range(width)]
        if width > 1 or not (is_time_name(title) or is_other(title) or len(signals) > 2):
            own = next((each for each in lists(_LABELS, name) if len(each) == width), own)
        names += own
        given = next((each for each in lists(_UNITS, name) if len(each) in (1, width)), [""])
        units += [""] * width if is_time_name(title) else given * (width // len(given))
    return names, units


def _rate(variables: Variables) -> float | None:
    numbers = {
        last(name): float(value)
        for name, value in sorted(variables.items(), key=lambda item: is_ecg(item[0]))
        if isinstance(value, int | float) and value > 0 and not is_other(parent(name))
    }
    rates = [name for name in numbers if is_rate_name(name) or name.lower() in ("freq", "rate")]
    if rates:
        return numbers[max(rates, key=lambda name: ("ecg" in name.lower(), is_rate_name(name)))]
    for name, period in numbers.items():
        if _PERIOD.fullmatch(name):
            unit = "".join(words(variables.get(f"{name}_units")))  # As Biopac exports it.
            return round(1 / (period * (seconds_per(unit) or 1.0)), 3)
    return None
