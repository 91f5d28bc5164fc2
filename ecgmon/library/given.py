"""Samples and intervals that are already in memory, made into what the file readers return."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.arrays import F64
from monitor.errors import InputError, naming
from monitor.stream import MAX_LEADS, MAX_PULSES
from sources.channels.names import millivolts_per, split_leads
from sources.channels.pulses import split_pulses
from sources.formats import Intervals, Recording, guarded
from sources.formats.arrays import Read, from_arrays, slices
from sources.formats.intervals import POSSIBLE_RR_S, check_count, from_intervals
from sources.formats.recording import MAX_CHANNELS, Request
from sources.formats.table import name_and_unit

_FLAG = re.compile(r"(?<= )--(fs|leads|unit|pulse)\b( (?=[A-Z]|m?[sV]\b))?")
_LONG_SERIES = 20
"""No heart slows at every one of this many beats."""


@contextmanager
def in_keywords() -> Iterator[None]:
    """The readers' advice names the command line's flags."""
    try:
        yield
    except InputError as error:
        raise InputError(_FLAG.sub(r"\1=", str(error))) from None


def as_recording(
    ecg: object,
    pulse: object | None,
    *,
    fs: float | None,
    leads: Sequence[str] | None,
    unit: str | None,
    pulse_names: Sequence[str] | None,
) -> Recording:
    if not isinstance(fs, Real | None):
        raise InputError(f"fs is {fs!r}; give the sampling rate as a number of Hz")
    if unit is not None and not millivolts_per(str(unit)):
        raise InputError(f"{unit!r} is not a unit of voltage; use V, mV or uV")
    samples = _as_columns(ecg, "the samples")
    width = samples.shape[1]
    if isinstance(ecg, pd.DataFrame) and all(isinstance(name, str) for name in ecg.columns):
        names, units = map(list, zip(*map(name_and_unit, ecg.columns), strict=True))
    elif width > (MAX_CHANNELS if leads else MAX_LEADS + 1):  # One may hold the times.
        raise InputError(
            f"the samples have shape {samples.shape}; give one recording of up to {MAX_LEADS} "
            "leads, or choose among its columns with leads="
        )
    else:
        names = [f"ECG{number}" for number in range(1, width + 1)]
        units = [""] * width
    if fs is None and width == 1:
        raise InputError("these samples have no rate; pass fs=HZ, or rr_ms= if they are intervals")
    read = slices(lambda: samples)
    if pulse is not None:
        waves = _as_columns(pulse, "pulse")
        if len(waves) != len(samples) or waves.shape[1] > MAX_PULSES:
            raise InputError(
                f"pulse has shape {waves.shape}; give up to {MAX_PULSES} columns, "
                f"at the same {len(samples)} instants as the ECG"
            )
        pulse_names = [f"Pulse{number}" for number in range(1, waves.shape[1] + 1)]
        names, read = names + pulse_names, _beside(read, waves)
        units += [""] * len(pulse_names)
    request = Request(fs=fs, leads=split_leads(leads), unit=unit, pulse=split_pulses(pulse_names))
    recording = from_arrays("samples", read, request, names=names, units=units, find_time=True)
    if unit is None:
        _check_unit(recording)
    return replace(recording, n_samples=len(samples))


def _check_unit(recording: Recording) -> None:
    with naming("the samples"):
        for _ in guarded(recording, recording.chunks()):
            pass


def _beside(read: Read, waves: NDArray[Any]) -> Read:
    def joined() -> Iterator[F64]:
        first = 0
        for part in read():
            beside = waves[first : (first := first + len(part))]
            yield np.hstack([part, np.where(np.isinf(beside), np.nan, beside)])

    return joined


def _as_columns(values: object, name: str) -> NDArray[Any]:
    """With time down the longer axis, and not copied if it can be helped."""
    array = _as_numbers(values, name)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{name} must have shape (n,) or (n, channels); got {array.shape}")
    array = array.reshape(len(array), -1)
    return array if len(array) >= array.shape[1] or isinstance(values, pd.DataFrame) else array.T


def _as_numbers(values: object, name: str) -> NDArray[Any]:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.result_type(values, np.float32)), np.nan)
        array = np.asarray(values)
        if array.dtype == object:  # None, or a column of pandas' own types.
            array = np.where(pd.isna(array), np.nan, array).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers, and not {array.dtype}")
    return array


def as_intervals(rr_ms: object) -> Intervals:
    """As a file's: the first beat is at 0 s, and 0 or NaN is a gap of the usual length."""
    columns = _as_columns(rr_ms, "rr_ms")
    if columns.shape[1] > 1:
        raise InputError(f"rr_ms must have shape (n,); got {columns.shape}")
    values_ms = columns[:, 0].astype(np.float64)
    if len(wrong := np.flatnonzero((values_ms < 0) | np.isinf(values_ms))):
        raise InputError(f"rr_ms[{wrong[0]}] is {values_ms[wrong[0]]:g}; use NaN if it is unknown")
    if not len(known_ms := values_ms[values_ms > 0]):
        raise InputError("rr_ms holds only NaN or zeros")
    if len(known_ms) >= _LONG_SERIES and (np.diff(known_ms) > 0).all():
        raise InputError("rr_ms keeps rising, as the times of beats do; give their differences")
    if not POSSIBLE_RR_S[0] <= (usual_ms := np.median(known_ms)) / 1000 <= POSSIBLE_RR_S[1]:
        advice = "if they are seconds, multiply by 1000" if usual_ms < 10 else "check their unit"
        raise InputError(f"rr_ms must be in milliseconds, but its median is {usual_ms:g}; {advice}")
    with naming("rr_ms"):
        check_count(len(values_ms))
        return from_intervals("intervals", values_ms / 1000, range(len(values_ms)))
