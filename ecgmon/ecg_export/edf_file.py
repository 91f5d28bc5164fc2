"""A span as EDF+. edfio would hold it all in memory, so it is written here.

The file is continuous, since pyedflib refuses EDF+D and MNE closes its gaps. EDF has no value for
a missing sample. It is one below the digital minimum, as WFDB has it, and each gap is annotated.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain
from typing import BinaryIO

import numpy as np

from ecgmon.ecg_export.gaps import Gap, GapFinder
from ecgmon.ecg_export.signals import Signal, plain, survey
from monitor.arrays import F64
from monitor.errors import InputError
from sinks.recording.span import Span
from sources.formats.edf import MISSING_DIGITAL

_MOST_DIGITAL = -MISSING_DIGITAL - 1
_ANNOTATION_BYTES, _GAPS_PER_RECORD = 128, 2
_NOTES = {True: "BAD gap, missing samples", False: "Some channels are missing"}
"""MNE leaves out of its analyses the time of an annotation that starts with BAD."""
_REMEDY = "export it as .hea, which has 32 bits"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write_edf(span: Span, file: BinaryIO) -> None:
    signals, fs = survey(span, prefix="ECG "), span.channels.fs
    ranges = [_physical_range(signal, span) for signal in signals]
    low, high = np.array(ranges, np.float64).T
    per_record = round(fs)
    record_s, n_records = round(per_record / fs, 6), math.ceil(span.n_rows / per_record)
    began, fraction_s = divmod(round(span.stay.time_at(span.start), 3), 1)

    def notes(record: int, gaps: Iterable[Gap] = ()) -> bytes:
        text = f"+{fraction_s + record * record_s:.6f}\x14\x14\0"
        for start, stop, whole in gaps:
            onset_s, length_s = (n * record_s / per_record for n in (start, stop - start))
            text += f"+{fraction_s + onset_s:.4f}\x15{length_s:.4f}\x14{_NOTES[whole]}\x14\0"
        return text.encode().ljust(_ANNOTATION_BYTES, b"\0")

    file.write(_file_header(span, datetime.fromtimestamp(began, UTC), n_records, record_s))
    file.write(_signal_headers(signals, ranges, per_record))
    header_bytes, finder = file.tell(), GapFinder()
    filling = np.full((-span.n_rows % per_record, len(signals)), np.nan)
    parts = map(finder.follow, chain(span.rows(), [filling]))
    for record, rows in enumerate(_records(parts, per_record)):
        digits = np.rint((2 * (rows - low) / (high - low) - 1) * _MOST_DIGITAL)
        file.write(np.where(np.isnan(rows), MISSING_DIGITAL, digits).T.astype("<i2").tobytes())
        file.write(notes(record))

    # A gap's length is known only at its end. An annotation may be in any record.
    gaps = finder.gaps(most=n_records * _GAPS_PER_RECORD)
    record_bytes = 2 * per_record * len(signals) + _ANNOTATION_BYTES
    for record, first in enumerate(range(0, len(gaps), _GAPS_PER_RECORD)):
        file.seek(header_bytes + (record + 1) * record_bytes - _ANNOTATION_BYTES)
        file.write(notes(record, gaps[first : first + _GAPS_PER_RECORD]))


def _records(parts: Iterable[F64], size: int) -> Iterator[F64]:
    """The same rows, `size` at a time."""
    rest: F64 | None = None
    for part in parts:
        rows = part if rest is None else np.concatenate([rest, part])
        whole = len(rows) - len(rows) % size
        yield from rows[:whole].reshape(-1, size, rows.shape[1])
        rest = rows[whole:]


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


def _file_header(span: Span, start: datetime, n_records: int, record_s: float) -> bytes:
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
            ("EDF+C", 44),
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
