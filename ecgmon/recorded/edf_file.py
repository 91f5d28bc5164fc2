"""A span as EDF+. edfio would hold it all in memory, and writes no gaps, so it is written here.

EDF has no value for a missing sample. A data record with no sample at all is left out, which
makes the file EDF+D. In any other, a missing sample is one below the digital minimum, as WFDB
has it, and an annotation says so.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import BinaryIO

import numpy as np

from ecgmon.recorded.signals import Signal, plain, survey
from monitor.arrays import F64
from monitor.errors import InputError
from sinks.recording.span import Span
from sources.formats.edf import MISSING_DIGITAL

_MOST_DIGITAL = -MISSING_DIGITAL - 1
_ANNOTATION_BYTES = 96
_REMEDY = "export it as .hea, which has 32 bits"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write_edf(span: Span, file: BinaryIO) -> None:
    signals = survey(span, prefix="ECG ")
    ranges = [_physical_range(signal, span) for signal in signals]
    low, high = np.array(ranges, np.float64).T
    per_record = round(span.channels.fs)
    record_s = round(per_record / span.channels.fs, 6)
    began, fraction_s = divmod(round(span.stay.time_at(span.start), 3), 1)
    file.seek(256 * (len(signals) + 2))
    written, interrupted, was_whole = 0, False, True
    for index, rows in enumerate(_records(span.rows(), per_record)):
        missing = np.isnan(rows)
        if missing.all() and written:
            was_whole = True
            continue
        interrupted |= index != written
        onset_s = fraction_s + index * record_s
        notes = f"+{onset_s:.6f}\x14\x14\0"
        if missing.any() and was_whole:
            at_s = onset_s + missing.any(axis=1).argmax() / span.channels.fs
            notes += f"+{at_s:.3f}\x14Missing samples, written as {MISSING_DIGITAL}\x14\0"
        digits = np.rint((2 * (rows - low) / (high - low) - 1) * _MOST_DIGITAL)
        file.write(np.where(missing, MISSING_DIGITAL, digits).T.astype("<i2").tobytes())
        file.write(notes.encode().ljust(_ANNOTATION_BYTES, b"\0"))
        written, was_whole = written + 1, not missing.any()
    file.seek(0)
    start = datetime.fromtimestamp(began, UTC)
    file.write(_file_header(span, start, interrupted, written, record_s))
    file.write(_signal_headers(signals, ranges, per_record))


def _records(parts: Iterable[F64], size: int) -> Iterator[F64]:
    """The same rows, `size` at a time. The last record is filled up with missing samples."""
    rest: F64 | None = None
    for part in parts:
        rows = part if rest is None else np.concatenate([rest, part])
        whole = len(rows) - len(rows) % size
        yield from rows[:whole].reshape(-1, size, rows.shape[1])
        rest = rows[whole:]
    if rest is not None and len(rest):
        yield np.pad(rest, ((0, size - len(rest)), (0, 0)), constant_values=np.nan)


def _physical_range(signal: Signal, span: Span) -> tuple[str, str]:
    """The narrowest that holds the signal, and whose ends have eight characters at most."""
    for decimals in range(6, -1, -1):
        unit = 10**decimals
        ends = math.floor(signal.low * unit) - 1, math.ceil(signal.high * unit) + 1
        low, high = (f"{end / unit:.{decimals}f}" for end in ends)
        if max(len(low), len(high)) <= 8:
            signal.check_step((float(high) - float(low)) / (2 * _MOST_DIGITAL), span, _REMEDY)
            return low, high
    raise InputError(f"{signal.label} has readings too large for EDF; {_REMEDY}")


def _file_header(
    span: Span, start: datetime, interrupted: bool, n_records: int, record_s: float
) -> bytes:
    n_signals, stay = span.channels.width + 1, span.stay
    code = plain(stay.bed).replace(" ", "_")[:50]
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
    return b"".join(
        _field(value, width)
        for value, width in (
            (0, 8),
            (f"{code}_stay_{stay.number} X X X", 80),
            (f"Startdate {date} X X ecgmon UTC", 80),
            (f"{start:%d.%m.%y%H.%M.%S}", 16),
            (256 * (n_signals + 1), 8),
            ("EDF+D" if interrupted else "EDF+C", 44),
            (n_records, 8),
            (f"{record_s:.7g}", 8),
            (n_signals, 4),
        )
    )


def _signal_headers(
    signals: Sequence[Signal], ranges: Sequence[tuple[str, str]], per_record: int
) -> bytes:
    digital = -_MOST_DIGITAL, _MOST_DIGITAL
    rows: list[tuple[object, ...]] = [
        (signal.label, "", "mV" if signal.is_lead else "", *ends, *digital, "", per_record, "")
        for signal, ends in zip(signals, ranges, strict=True)
    ]
    rows.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", _ANNOTATION_BYTES // 2, ""))
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    return b"".join(_field(row[n], width) for n, width in enumerate(widths) for row in rows)


def _field(value: object, width: int) -> bytes:
    return str(value).encode("ascii").ljust(width)
