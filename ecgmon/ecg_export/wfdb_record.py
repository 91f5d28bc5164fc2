"""A span as a WFDB record. wfdb would hold it all in memory, so it is written here."""

import math
import re
import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ecgmon.ecg_export.events import recorded_events
from ecgmon.ecg_export.signals import Signal, survey
from monitor.errors import InputError
from sinks.recording.span import Span

_USUAL_GAIN, _MOST_GAIN = 1e3, 1e9
_BEAT_CODES = {"N": 1, "V": 5, "S": 9, "Q": 13}
_SKIP, _INTERVAL_BITS = 59, 10
"""An annotation is a code above the samples since the last one. A skip carries a longer wait."""


def check_name(header: Path) -> None:
    if not re.fullmatch(r"[-\w]+", header.stem, re.ASCII):
        raise InputError("a WFDB record's name has only letters, digits, - and _; rename --out")


def write_signals(span: Span, name: str, header: Path, data: Path) -> None:
    """A missing sample is the format's own invalid value. `data` is for the file `name`.dat."""
    signals = survey(span)
    gains = np.array([_gain(signal, span) for signal in signals])
    largest = max(max(-s.low, s.high) * gain for s, gain in zip(signals, gains, strict=True))
    bits = 16 if largest <= 2**15 - 1 else 32
    first, sums = None, np.zeros(len(signals), np.int64)
    with data.open("wb") as file:
        for rows in span.rows():
            digits = np.where(np.isnan(rows), -(2 ** (bits - 1)), np.rint(rows * gains))
            digits = digits.astype(f"<i{bits // 8}")
            first = digits[0] if first is None else first
            sums = (sums + digits.sum(axis=0, dtype=np.int64)) % 2**16
            file.write(digits.tobytes())
    assert first is not None
    began = datetime.fromtimestamp(span.stay.time_at(span.start), UTC)
    start = f"{began:%H:%M:%S}.{began.microsecond // 1000:03} {began:%d/%m/%Y}"
    lines = [f"{name} {len(signals)} {span.channels.fs:.12g} {span.n_rows} {start}"]
    for signal, gain, value, total in zip(
        signals, gains, first, sums.astype(np.int16), strict=True
    ):
        scale = f"{np.format_float_positional(gain, trim='-')}/{'mV' if signal.is_lead else 'NU'}"
        lines.append(f"{name}.dat {bits} {scale} {bits} 0 {value} {total} 0 {signal.label}")
    lines.append(f"# bed {span.stay.bed!a}, stay {span.stay.number}; unfiltered; the time is UTC")
    header.write_bytes("".join(f"{line}\n" for line in lines).encode("ascii"))


def write_beats(span: Span, path: Path) -> None:
    """An annotation file of the beats that were found in the ECG at the time."""
    last = 0
    with path.open("wb") as file:
        for event in recorded_events(span):
            if event["type"] != "beat" or event["source"] != "ecg":
                continue
            interval = max(0, round(event["t"] * span.channels.fs) - last)
            last += interval
            if interval >> _INTERVAL_BITS:
                file.write(struct.pack("<3H", _SKIP << _INTERVAL_BITS, *divmod(interval, 2**16)))
                interval = 0
            file.write(struct.pack("<H", _BEAT_CODES[event["label"]] << _INTERVAL_BITS | interval))
        file.write(bytes(2))


def _gain(signal: Signal, span: Span) -> float:
    """A power of ten that keeps the recording's steps apart, as far as 32 bits allow."""
    wanted = 10.0 ** math.ceil(math.log10(min(max(_USUAL_GAIN, 0.999 / signal.step), _MOST_GAIN)))
    largest = max(-signal.low, signal.high, 1 / _MOST_GAIN)
    gain = min(wanted, 10.0 ** math.floor(math.log10((2**31 - 1) / largest)))
    signal.check_step(1 / gain, span, "leave that out with --since or --until")
    return gain
