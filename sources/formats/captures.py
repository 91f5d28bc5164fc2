"""Saved output of a live device: a sketch's lines, MQTT payloads, or a board's frames."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_LEADS
from sources.channels.names import is_ecg
from sources.checks.clock import DeviceClock
from sources.checks.sequence import SequenceTracker
from sources.formats.arrays import from_arrays
from sources.formats.cells import Row, is_missing, name_of, open_bytes, read_lines
from sources.formats.recording import Recording, Request, missing
from sources.formats.table import TableShape
from sources.formats.titles import Lines, title_rate
from sources.wire import DECODERS
from sources.wire.decoder import Decoder, FrameDecoder
from sources.wire.payload import MalformedPayloadError, Payload, parse_payload
from sources.wire.text import split_fields

log = logging.getLogger(__name__)

_ARRIVAL = re.compile(r"(?:(\d\d:\d\d:\d\d\.\d{3}) -> )?\s*(.*?)\s*")
"""The Arduino IDE can put the time before each line."""
_MESSAGE = re.compile(rf"(?:(\S+) )?(\{{.*\}}|\[(?:[^,]*,){{{MAX_LEADS}}}.*\])\s*")
"""`mosquitto_sub -v` puts the topic first. A short list could as well be one instant's leads."""
_MIN_FRAMES = 32
_READ_BYTES = 1 << 16
_GATHERED_ROWS = 4096
_MAX_CLASHES = 3
_CALM_MESSAGES = 100
_MAX_HOLE_S = 3600.0


def sniff_sketch(lines: Lines) -> TableShape | None:
    """The table in lines such as `ecg:330,bpm:74`, or in readings with remarks among them."""
    parts = [_split(line) for _, line in lines]
    layouts = Counter(labels for _, labels, _ in parts if labels)
    usual = [labels for labels, count in layouts.most_common() if count > len(lines) / 10]
    if not usual:
        return None
    layout = next((labels for labels in usual if any(map(is_ecg, labels))), usual[0])
    first = next(n for n, (_, labels, _) in enumerate(parts) if labels == layout)
    timed = bool(parts[first][0])
    if not timed and all(re.fullmatch(r"column \d+", label) for label in layout):
        rest = [line.strip() for _, line in lines[first:]]
        while not rest[-1].lstrip("-").isdecimal() and len(rest) > 1:  # A footer is no remark.
            rest.pop()
        remarks = sum(line[:1].isalpha() and not is_missing(line) for line in rest)
        whole = sum(line.lstrip("-").isdecimal() for line in rest) > len(rest) / 4
        marked = any(line.strip() == "!" for _, line in lines)
        if len(layout) > 1 or not whole or (remarks < 2 and not marked):
            return None
    names = ("time",) * timed + layout
    return TableShape(
        delimiter=None,
        decimal=".",
        first_line=lines[first][0],
        names=names,
        units=("",) * len(names),
        starts_with_text=False,
        fs=title_rate(lines[:first]),
    )


def sketch_rows(path: Path, table: TableShape) -> Iterator[Row]:
    """As on a live port, other lines are skipped, and `!` holds the last reading."""
    held = ["nan"] * len(table.names)
    for number, line in read_lines(path):
        arrival, labels, values = _split(line)
        stamp = [arrival] if arrival else []
        if ("time",) * len(stamp) + labels == table.names:
            held = [repr(value) for value in values]
            yield number, stamp + held
        elif line.rstrip().endswith("!") and not re.search(r"[^\W\d]", line):
            yield number, (stamp + held)[: len(table.names)]


def _split(line: str) -> tuple[str, tuple[str, ...], list[float]]:
    found = _ARRIVAL.fullmatch(line.replace('"', "")) if len(line) < 600 else None
    return (found[1] or "", *split_fields(found[2])) if found else ("", (), [])


def open_messages(path: Path, lines: Lines, request: Request) -> Recording | None:
    """A file with an MQTT payload on each line; None for any other."""
    if sum(bool(_MESSAGE.fullmatch(line)) for _, line in lines) <= len(lines) / 2:
        return None
    causes = ["it holds only leads-off marks"]
    sampled = (
        p for _, p in _payloads(lines, lambda _, cause: causes.append(cause)) if len(p.samples)
    )
    if not (first := next(sampled, None)):
        raise InputError(f"it is JSON, but {causes[-1]}; save the samples as CSV")
    warned = False

    def skip(number: int, cause: str) -> None:
        nonlocal warned
        if not warned:
            log.warning("%s: skipping line %d and any like it: %s", path.name, number, cause)
        warned = True

    width = first.samples.shape[1]
    pulses = 0 if first.pulse is None else first.pulse.shape[1]
    fs = request.rate(first.fs)

    def read() -> Iterator[F64]:
        scale = 1.0 if request.unit else first.unit_mv or 1.0
        last = np.zeros((1, width))
        for number, payload, lost in _in_order(_payloads(read_lines(path), skip), fs):
            samples = payload.samples * scale
            if payload.leads_off:
                samples = last.repeat(max(1, len(samples)), axis=0)
            elif samples.shape[1] != width or payload.fs not in (None, first.fs):
                raise InputError(f"its rate or its leads change at line {number}; split it there")
            pulse = payload.pulse
            if pulse is None or pulse.shape[1] != pulses:
                pulse = np.full((len(samples), pulses), np.nan)
            yield from missing(lost, width + pulses)
            yield np.hstack([samples, pulse])
            last = samples[-1:]

    names = list(first.names or (f"column {index + 1}" for index in range(width)))
    names += (f"pulse {index + 1}" for index in range(pulses))
    return from_arrays(name_of(path), lambda: _gathered(read()), request, names=names, fs=fs)


def _payloads(
    lines: Iterable[tuple[int, str]], skip: Callable[[int, str], None]
) -> Iterator[tuple[int, Payload]]:
    """`skip` is told the number of each line that is left out, and why."""
    topic = None
    for number, line in lines:
        found = _MESSAGE.fullmatch(line)
        try:
            if not found:
                raise MalformedPayloadError("it is not a payload")
            payload = parse_payload(found[2].encode())
        except MalformedPayloadError as error:
            skip(number, str(error).partition(";")[0])
            continue
        topic = topic or found[1]
        if found[1] != topic and not re.fullmatch(r"[-+:.\dTZ]*", found[1] or ""):  # Or a time.
            raise InputError(f"line {number} is from a second topic; save one device to a file")
        yield number, payload


def _in_order(
    payloads: Iterable[tuple[int, Payload]], fs: float
) -> Iterator[tuple[int, Payload, int]]:
    """Without repeats, and each with the number of samples missing before it."""
    sequence, clock = SequenceTracker(_MAX_HOLE_S), DeviceClock()
    clashes = clashed_at = size = 0
    device = None
    for number, payload in payloads:
        earlier, size = size, max(1, len(payload.samples))
        lost: int | None = 0
        if payload.seq is not None:
            digest = hash(payload.samples.tobytes())
            lost = sequence.lost_before(payload.seq, digest=digest, size=size, silence_s=0, fs=fs)
        elif payload.stamp is not None:
            gap_s = clock.missing_s(payload.stamp, max(earlier, size) / fs, _MAX_HOLE_S)
            lost = round((gap_s or 0.0) * fs)
        if sequence.clashed or (device and payload.device not in (None, device)):
            clashes = clashes + 1 if number - clashed_at < _CALM_MESSAGES else 1
            clashed_at = number
            if clashes >= _MAX_CLASHES:
                raise InputError(f"two devices take turns by line {number}; save one to a file")
        device = payload.device or device
        if lost is not None:
            yield number, payload, lost


def open_frames(path: Path, start: bytes, request: Request) -> Recording | None:
    """The bytes of a board with a binary protocol; None for any other file."""
    for kind in DECODERS.values():
        decoder = kind()
        if isinstance(decoder, FrameDecoder) and len(first := decoder.feed(start)) >= _MIN_FRAMES:
            break
    else:
        return None
    width = len(first[-1].values or ())
    return from_arrays(
        name_of(path),
        lambda: _frames(path, kind(), width),
        replace(request, leads=request.leads or ("1",)),  # Spare inputs float.
        names=decoder.names or [f"channel {index + 1}" for index in range(width)],
        fs=decoder.fs,
    )


def _frames(path: Path, decoder: Decoder, width: int) -> Iterator[F64]:
    hole = [np.nan] * width
    with open_bytes(path) as file:
        while data := file.read(_READ_BYTES):
            rows: list[Sequence[float]] = []
            for reading in decoder.feed(data):
                rows += [hole] * reading.lost
                rows.append([*(reading.values or ()), *hole][:width])
            if rows:
                yield np.array(rows, np.float64) / decoder.counts_per_mv


def _gathered(parts: Iterable[F64]) -> Iterator[F64]:
    held: list[F64] = []
    count = 0
    for part in parts:
        held.append(part)
        if (count := count + len(part)) >= _GATHERED_ROWS:
            yield np.concatenate(held)
            held, count = [], 0
    if held:
        yield np.concatenate(held)
