"""WFDB records, PhysioNet's format: a `.hea` header beside one or more signal files."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MIN_FS_HZ
from sources.channels.pulses import choose_pulses
from sources.formats.annotations import open_annotations
from sources.formats.intervals import Intervals
from sources.formats.recording import (
    CHUNK_SAMPLES,
    Recording,
    Request,
    check_fits_in_memory,
    joined,
    missing,
)
from sources.formats.selection import PEEK_S, select_leads
from sources.formats.voltage import scale_to_mv

log = logging.getLogger(__name__)

_FRAMES_PER_READ = 4 * CHUNK_SAMPLES  # Each read parses the header again, so make them few.
_ABSENT = "~"
"""In place of a signal's file, or of a segment."""
_FORMATS = {"8", "16", "24", "32", "61", "80", "160", "212", "310", "311", "508", "516", "524"}
_SHORT = "its signal file is damaged or shorter than the header says; copy or download it again"


def open_wfdb(
    header_path: Path, request: Request, annotation_files: list[Path]
) -> Recording | Intervals:
    """The annotations are read only if the record has no signal file."""
    record = str(header_path.absolute().with_suffix(""))
    with _explained(_header_fault):
        header = wfdb.rdheader(record, rd_segments=True)
        layout = _layout(header)
    signal_files = map(header_path.with_name, layout.file_name or ())
    has_signals = isinstance(header, wfdb.MultiRecord) or any(map(Path.is_file, signal_files))
    if annotation_files and not (has_signals or request.leads or request.unit):
        if layout.file_name:
            log.warning("%s is missing, so the ECG is not analysed", layout.file_name[0])
        return open_annotations(annotation_files, request)
    if not header.n_sig or not layout.file_name:
        raise InputError("the record has a header but no signals; choose a record with an ECG")
    if not isinstance(header, wfdb.MultiRecord):
        _check_readable(header)
    names = [name or f"signal {i + 1}" for i, name in enumerate(layout.sig_name)]
    units = _units(header_path, layout)
    n_frames: int | None = header.sig_len or None
    spans = _spans(header)

    def read(channels: Sequence[int], start: int, stop: int | None) -> list[F64]:
        if n_frames is None:  # wfdb cannot read part of a record whose header gives no length.
            files = {header_path.with_name(layout.file_name[channel]) for channel in channels}
            size = sum(file.stat().st_size for file in files if file.is_file())
            check_fits_in_memory(4 * size, "a record whose header gives no length")
        with _explained(lambda _: _SHORT):
            part = wfdb.rdrecord(record, start, stop, channels=list(channels), smooth_frames=False)
        return list(part.e_p_signal)

    def peek(channels: Sequence[int]) -> list[tuple[F64, float]]:
        first, stop = next((span for span, is_recorded in spans if is_recorded), (0, None))
        starts = read(channels, first, stop and min(stop, first + math.ceil(PEEK_S * header.fs)))
        rates = [request.fs or header.fs * (layout.samps_per_frame[c] or 1) for c in channels]
        return [(start[: round(PEEK_S * fs)], fs) for start, fs in zip(starts, rates, strict=True)]

    rates = [header.fs * (count or 1) for count in layout.samps_per_frame]
    if not request.fs and max(rates) < MIN_FS_HZ:
        request.rate(max(rates))  # It refuses, and says why.
    pulses = choose_pulses(names, request.pulse, request.leads, () if request.fs else rates)
    channels = select_leads(names, units, request.leads, peek, pulses=pulses, declared=True)
    if not isinstance(header, wfdb.MultiRecord):  # A signal may be listed and not stored.
        pulses = [channel for channel in pulses if header.file_name[channel] != _ABSENT]
        channels = [channel for channel in channels if header.file_name[channel] != _ABSENT]
    if not channels:
        raise InputError("its header lists an ECG, but no file of it; choose another record")
    for file in {layout.file_name[channel] for channel in channels} - {_ABSENT}:
        if not header_path.with_name(file).is_file():
            raise InputError(f"its signal file {file} is missing; put it beside the header")
    per_frame = {layout.samps_per_frame[channel] or 1 for channel in channels}
    if len(per_frame) > 1:
        raise InputError("its ECG leads differ in sampling rate; choose alike ones with --leads")
    oversampling = per_frame.pop()
    scale = np.array([scale_to_mv(request.unit or units[c]) for c in channels])

    def chunks(pulses: Sequence[int] = ()) -> Iterator[F64]:
        readable = pulses
        for (start, stop), is_recorded in spans:
            if not is_recorded:
                yield from missing(
                    ((stop or 0) - start) * oversampling, len(channels) + len(pulses)
                )
                continue
            try:
                signals = read([*channels, *readable], start, stop)
            except InputError as error:
                if not readable:
                    raise
                signals, readable = read(channels, start, stop), ()
                log.warning("%s: going on without the pulse: %s", header_path.stem, error)
            ecg = np.column_stack(signals[: len(channels)]) * scale
            waves = signals[len(channels) :] or [np.full(len(ecg), np.nan) for _ in pulses]
            yield joined(ecg, waves)

    return Recording(
        name=header_path.stem,
        fs=request.rate(header.fs * oversampling),
        lead_names=tuple(names[channel] for channel in channels),
        chunks=chunks,
        pulse_names=tuple(names[channel] for channel in pulses),
        joined_chunks=lambda: chunks(pulses),
        n_samples=n_frames and n_frames * oversampling,
        start_time=header.base_time,
    )


def _check_readable(header: Any) -> None:
    """Refuse by name what is sound, and is still beyond wfdb."""
    formats = {
        fmt for fmt, file in zip(header.fmt, header.file_name, strict=True) if file != _ABSENT
    }
    if not formats:
        raise InputError("it is the layout of a record in many segments; name that record")
    if unknown := sorted(formats - _FORMATS):
        raise InputError(f"its signal format, {unknown[0]}, is not read; convert it to format 16")
    if header.sig_len == 0:
        raise InputError("its header gives a length of 0; write the number of samples there")


def _spans(header: Any) -> list[tuple[tuple[int, int | None], bool]]:
    """The frames to read at a time, and whether they were recorded. A stop of None is the end."""
    if not header.sig_len:
        return [((0, None), True)]
    runs = [(header.sig_len, True)]
    if isinstance(header, wfdb.MultiRecord):
        segments = [
            (n, name != _ABSENT)
            for n, name in zip(header.seg_len, header.seg_name, strict=True)
            if n
        ]
        runs = [(sum(n for n, _ in run), kind) for kind, run in groupby(segments, itemgetter(1))]
    spans: list[tuple[tuple[int, int | None], bool]] = []
    start = 0
    for length, is_recorded in runs:
        end, step = start + length, _FRAMES_PER_READ if is_recorded else length
        spans += [((at, min(at + step, end)), is_recorded) for at in range(start, end, step)]
        start = end
    return spans


def _layout(header: Any) -> Any:
    """The header that describes the signals: in a multi-segment record, the first segment's."""
    if isinstance(header, wfdb.MultiRecord):
        return next(segment for segment in header.segments if segment is not None)
    return header


def _units(header_path: Path, layout: Any) -> list[str]:
    """wfdb drops what is not ASCII from a header, which would turn µV into V."""
    text = header_path.read_bytes()
    micro = any(b"/" + sign + b"V" in text for sign in (b"\xb5", b"\xc2\xb5", b"\xce\xbc"))
    return ["uV" if micro and unit == "V" else unit or "" for unit in layout.units]


def _header_fault(error: Exception) -> str:
    """wfdb is stricter than the programs that write headers."""
    if re.search("time data|unconverted data|out of range", str(error)):
        return "its header's start is not written as 23:59:59 31/12/1999; correct or delete that"
    return (
        "its header is not valid WFDB, or names a record or a file with more than letters, digits, "
        "- and _ before the suffix; correct it"
    )


@contextmanager
def _explained(fault: Callable[[Exception], str]) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        file = Path(error.filename or "a part").name
        raise InputError(f"{file} is missing; put it beside the header") from error
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # wfdb raises anything, down to a bare Exception, on a bad file.
        raise InputError(fault(error)) from error
