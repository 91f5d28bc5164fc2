"""MATLAB's `.mat` up to version 7. scipy reads it whole, so its size is limited."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from monitor.errors import InputError
from sources.channels import is_ecg, is_other, is_rate_name, millivolts_per
from sources.formats.arrays import from_arrays, slices
from sources.formats.recording import MAX_CHANNELS, Recording, Request, check_fits_in_memory
from sources.formats.timing import is_time_name, seconds_per

_HEADER_BYTES = 128
_COMPRESSED = 15
_MAX_DEPTH = 3
_MIN_SAMPLES = 80
_LABELS = re.compile(r"labels?|titles|(lead|chan|channel|sig|signal)_?(s|names?|labels?)", re.I)
_PERIOD = re.compile(r"isi|dt|ts|(sampl(e|ing)_?)(period|interval|time)", re.I)


def open_matlab(path: Path, request: Request) -> Recording:
    variables = _load(path)
    signals = _signals(variables)
    fs = _rate(variables)
    if fs is None and request.fs is None and set(variables) == {"val"}:
        raise InputError(
            f"this MATLAB file has no rate, and its WFDB header {path.stem}.hea is missing; "
            "put that beside it, or pass --fs HZ"
        )
    width = sum(array.shape[1] for array in signals.values())
    names, units = _describe(signals, variables)
    if width > MAX_CHANNELS:
        raise InputError("this MATLAB file holds a set of beats or recordings; save one of them")
    arrays = list(signals.values())
    table = arrays[0] if len(arrays) == 1 else np.hstack(arrays)
    read = slices(lambda: table)
    try:
        return from_arrays(
            path.stem, read, request, names=names, units=units, fs=fs, find_time=True
        )
    except InputError as error:
        if "does not give its sampling rate" not in str(error):
            raise
        raise InputError("this MATLAB file has no variable fs for its rate; pass --fs HZ") from None


def _load(path: Path) -> dict[str, Any]:
    """Every variable and field of a structure, by its dotted name."""
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise InputError("it is a MATLAB 7.3 file, which is HDF5; save it again with -v7")
    try:
        check_fits_in_memory(_unpacked_bytes(path), "a MATLAB file")
        with warnings.catch_warnings(action="ignore"):
            return dict(_flattened(loadmat(path, simplify_cells=True, appendmat=False), "", 0))
    except InputError:
        raise
    except Exception as error:  # scipy raises many kinds on a bad file.
        raise InputError("it is not a valid MATLAB file; save it again with -v7") from error


def _unpacked_bytes(path: Path) -> int:
    """From the tags alone. A compressed variable starts with a tag that gives its true size."""
    with path.open("rb") as file:
        header, total = file.read(_HEADER_BYTES), 0
        if not header.startswith(b"MATLAB"):  # Version 4 has no compression.
            return path.stat().st_size
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        while len(data := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(data)
            end = file.tell() + size
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))[1]
            total += size
            file.seek(end)
        return total


def _flattened(node: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            yield from _flattened(value, f"{prefix}{key}.", depth + 1)
        elif not key.startswith("__"):
            yield prefix + key, value


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _signals(variables: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """The arrays as long as the one named as ECG, or else as the longest; each (n, channels)."""
    arrays = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2):
            array = value.reshape(len(value), -1) if value.size else np.empty((0, 1))
            if max(array.shape) >= _MIN_SAMPLES:
                arrays[name] = array if array.shape[0] >= array.shape[1] else array.T
    if not arrays:
        raise InputError(
            "this MATLAB file holds no numeric vector or matrix of samples; "
            "save the ECG as one, not in a table, a cell array or a timeseries"
        )
    # The places of the beats are often named after the ECG too, but are few.
    longest = max(map(len, arrays.values()))
    named = [len(a) for name, a in arrays.items() if is_ecg(_last(name)) and len(a) > longest / 20]
    length = max(named, default=longest)
    return {name: array for name, array in arrays.items() if len(array) == length}


def _words(value: Any) -> list[str]:
    words = np.atleast_1d(value).tolist() if isinstance(value, str | np.ndarray) else []
    return [word.strip() for word in words if isinstance(word, str)]


def _describe(
    signals: dict[str, NDArray[Any]], variables: dict[str, Any]
) -> tuple[list[str], list[str]]:
    """The name and unit of each channel."""
    labels = [_words(v) for name, v in variables.items() if _LABELS.fullmatch(_last(name))]
    stated = [
        _words(v) for name, v in variables.items() if _last(name).lower() in ("unit", "units")
    ]
    names: list[str] = []
    units: list[str] = []
    for name, array in signals.items():
        width = array.shape[1]
        # A field of a structure named ecg is not for that reason an ECG.
        own = [_last(name)] if width == 1 else [f"{_last(name)} {n + 1}" for n in range(width)]
        if width > 1 or not (is_time_name(own[0]) or is_other(own[0]) or len(signals) > 2):
            own = next((words for words in labels if len(words) == width), own)
        names += own
        given = next((words for words in stated if len(words) in (1, width)), [""])
        given = given * (width // len(given))
        units += [unit if millivolts_per(unit) else "" for unit in given]
    return names, units


def _rate(variables: dict[str, Any]) -> float | None:
    numbers = {
        _last(name): float(value)
        for name, value in sorted(variables.items(), key=lambda item: is_ecg(item[0]))
        if isinstance(value, int | float) and value > 0 and not is_other(name.rpartition(".")[0])
    }
    rates = [name for name in numbers if is_rate_name(name) or name.lower() in ("freq", "rate")]
    if rates:
        return numbers[max(rates, key=lambda name: ("ecg" in name.lower(), is_rate_name(name)))]
    for name, period in numbers.items():
        if _PERIOD.fullmatch(name):
            unit = "".join(_words(variables.get(f"{name}_units")))  # As Biopac exports it.
            return round(1 / (period * (seconds_per(unit) or 1.0)), 3)
    return None
