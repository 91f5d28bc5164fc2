"""EDF, EDF+ and BDF, as Holters and sleep recorders export them.

edfio would load a BDF file whole, so it is given the header and a few data records at a time.
"""

import logging
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from sources.channels.pulses import choose_pulses
from sources.formats.recording import (
    MAX_SPAN_DAYS,
    MAX_SPAN_S,
    Recording,
    Request,
    check_fits_in_memory,
    joined,
    missing,
    time_of_day,
)
from sources.formats.selection import PEEK_S, select_leads
from sources.formats.voltage import scale_to_mv

log = logging.getLogger(__name__)

MISSING_DIGITAL = -32_768
"""A missing sample, in a signal whose digital minimum is just above it. WFDB has it so."""
_BYTES_PER_READ = 1 << 20
_BYTES_PEEKED = 32 << 20
_DAMAGED = "it is not valid EDF or BDF; export it again"


class _File:
    """Where the data records of a file lie."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = file.read(256)
            if not header.startswith((b"0", b"\xff")):
                raise InputError("it does not begin as EDF or BDF does; export it again as one")
            n_signals = int(_number(header[252:256]))
            header = self._header = _tidied(header + file.read(256 * max(0, n_signals)), n_signals)
        self._is_bdf = header.startswith(b"\xff")
        self.is_interrupted = header[192:197] in (b"EDF+D", b"BDF+D")
        self.start_time = time_of_day(*header[176:184].split(b"."))
        self.header_bytes = 256 * (1 + n_signals)
        self.stated_records = int(header[236:244])
        self.record_s = float(header[244:252])
        self.record_bytes = 0
        self.n_channels = 0
        self._time_at: int | None = None
        for signal in range(n_signals):
            label = self._header[256 + 16 * signal :][:16]
            if self._time_at is None and b"DF Annotations" in label:
                self._time_at = self.record_bytes
            self.n_channels += b"DF Annotations" not in label
            count = int(self._header[256 + 216 * n_signals + 8 * signal :][:8])
            if count < 0:
                raise ValueError(count)
            self.record_bytes += count * (3 if self._is_bdf else 2)
        if not self.n_channels and re.match(rb"0 {7}|\xffBIOSEMI", header):
            raise InputError("it has no signals, only annotations; name the file with the ECG")
        check_fits_in_memory(min(self.record_bytes, path.stat().st_size), "an EDF data record")
        self.n_records = (path.stat().st_size - self.header_bytes) // self.record_bytes

    def signals(self, records: bytes) -> Sequence[Any]:
        count = b"%-8d" % (len(records) // self.record_bytes)
        data = self._header[:236] + count + self._header[244:] + records
        read = edfio.read_bdf if self._is_bdf else edfio.read_edf
        return read(data, header_encoding="latin-1").signals

    def start_s(self, records: bytes, index: int) -> float:
        """When a record of an interrupted file began."""
        at = index * self.record_bytes + (self._time_at or 0)
        found = re.match(rb"[+-]\d+(\.\d+)?(?=\x14)", records[at : at + 40])
        if not found:
            raise InputError(_DAMAGED)
        return float(found[0])


def _tidied(header: bytes, n_signals: int) -> bytes:
    """With its numbers written as the standard has them."""
    tidy = bytearray(header)
    ranges = range(256 + 104 * n_signals, 256 + 136 * n_signals, 8)
    counts = range(256 + 216 * n_signals, 256 + 224 * n_signals, 8)
    for at in (184, 236, 244, *ranges, *counts):
        tidy[at : at + 8] = _number(header[at : at + 8])
    tidy[252:256] = _number(header[252:256])
    return bytes(tidy)


def _number(field: bytes) -> bytes:
    """Some writers pad with zero bytes, use a decimal comma, or give a count as `256.0`."""
    text = field.replace(b"\0", b" ").replace(b",", b".")
    return re.sub(rb"(?<=\d)\.0* *$", b"", text).ljust(len(field))


def _check_calibration(signal: Any) -> None:
    try:
        is_flat = signal.physical_min == signal.physical_max
    except ValueError:  # It was left blank, and edfio gives the raw counts.
        return
    if is_flat or signal.digital_min == signal.digital_max:
        raise InputError(
            f"its header gives {signal.label!r} a range of zero, so its values have no size; "
            "export it again with a calibration"
        )


def _values(signal: Any) -> F64:
    values: F64 = signal.data
    if signal.digital_min != MISSING_DIGITAL + 1:
        return values
    return np.where(signal.digital == MISSING_DIGITAL, np.nan, values)


def _peek(
    signals: Sequence[Any], request: Request, channels: Sequence[int]
) -> list[tuple[F64, float]]:
    rates = [request.fs or signals[channel].sampling_frequency for channel in channels]
    with warnings.catch_warnings(action="ignore"):  # A bad calibration matters only if chosen.
        starts = [_values(signals[channel]) for channel in channels]
    return [(start[: round(PEEK_S * fs)], fs) for start, fs in zip(starts, rates, strict=True)]


def open_edf(path: Path, request: Request) -> Recording:
    try:
        edf = _File(path)
        if edf.n_records < 1:
            raise InputError("it has a header but no samples; export it again")
        with path.open("rb") as file:
            file.seek(edf.header_bytes)
            wanted = math.ceil(PEEK_S / edf.record_s)
            count = max(1, min(edf.n_records, wanted, _BYTES_PEEKED // edf.record_bytes))
            signals = edf.signals(file.read(count * edf.record_bytes))
        names = [signal.label for signal in signals]
        units = [signal.physical_dimension for signal in signals]
        pulses = choose_pulses(
            names, request.pulse, request.leads, [signal.sampling_frequency for signal in signals]
        )
        peek = partial(_peek, signals, request)
        channels = select_leads(names, units, request.leads, peek, pulses=pulses)
        rates = {signals[channel].sampling_frequency for channel in channels}
        for channel in channels:
            _check_calibration(signals[channel])
        per_record = max(len(signals[channel].data) for channel in channels) // count
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(_DAMAGED) from error
    if len(rates) > 1:
        raise InputError("its ECG leads differ in sampling rate; choose alike ones with --leads")
    if edf.stated_records > edf.n_records:
        log.warning("%s is cut short: %d of %d records", path, edf.n_records, edf.stated_records)
    stated_fs = rates.pop()
    scale = np.array([scale_to_mv(request.unit or units[c]) for c in channels])

    def batches(pulses: Sequence[int]) -> Iterator[tuple[bytes, F64]]:
        step = max(1, _BYTES_PER_READ // edf.record_bytes)
        with path.open("rb") as file:
            file.seek(edf.header_bytes)
            for start in range(0, edf.n_records, step):
                records = file.read(min(step, edf.n_records - start) * edf.record_bytes)
                part = edf.signals(records)
                with warnings.catch_warnings(action="ignore"):  # A pulse needs no calibration.
                    waves = [_values(part[channel]) for channel in pulses]
                ecg = np.column_stack([_values(part[channel]) for channel in channels]) * scale
                yield records, joined(ecg, waves)

    def chunks(pulses: Sequence[int] = ()) -> Iterator[F64]:
        due_s, absent_s = None, 0.0
        for records, samples in batches(pulses):
            if not edf.is_interrupted:
                yield samples
                continue
            for index in range(len(samples) // per_record):
                start_s = edf.start_s(records, index)
                gap_s = 0.0 if due_s is None else start_s - due_s
                if gap_s <= -edf.record_s / 2:
                    raise InputError(f"its time goes back at {start_s:g} s; split it there")
                if (absent_s := absent_s + gap_s) > MAX_SPAN_S:
                    raise InputError(
                        f"its gaps come to over {MAX_SPAN_DAYS} days by {start_s:g} s; "
                        "split it there"
                    )
                yield from missing(round(gap_s * stated_fs), samples.shape[1])
                yield samples[index * per_record : (index + 1) * per_record]
                due_s = start_s + edf.record_s

    return Recording(
        name=path.stem,
        fs=request.rate(stated_fs),
        lead_names=tuple(names[channel] for channel in channels),
        chunks=chunks,
        pulse_names=tuple(names[channel] for channel in pulses),
        joined_chunks=lambda: chunks(pulses),
        n_samples=edf.n_records * per_record,
        start_time=edf.start_time,
    )
