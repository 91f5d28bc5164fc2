"""MQTT payloads: the native one, and the shapes that hobby firmware sends."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from monitor.arrays import F64
from monitor.stream import MAX_FS_HZ, MAX_LEADS, MAX_PULSES, MIN_FS_HZ
from sources.channels.names import is_ecg, is_other, is_rate_name, millivolts_per

MAX_PAYLOAD_BYTES = 256 * 1024

_MAX_DEPTH = 4
_MAX_VALUE = 1e12
_USUAL_KEYS = ("samples", "value", "values", "data")
_METADATA = re.compile(r"fs|ts?|v|rssi|units?|gain|bed|dev.*|name|type|context|leads?", re.I)
_PERIOD = re.compile(r"sampl(?:e|ing)(?:interval|period)(ms|us)")
_STAMP = re.compile(r"(t|ts|t0|time|timestamp|millis|micros)(ms|us|ns)?")
_DEVICE = re.compile(r"(device|dev|client|sensor)id|device|mac")
_LEADS_OFF = re.compile(r"leads?[-_]?off", re.I)


class MalformedPayloadError(ValueError):
    """The message says why, and never quotes the payload."""


class Payload(NamedTuple):
    samples: F64
    """Shape (n, leads). It is empty only if `leads_off`."""
    names: tuple[str, ...] = ()
    seq: int | None = None
    fs: float | None = None
    fs_is_native: bool = True
    """False if the rate went by another name than `fs`, so that the URL's comes first."""
    leads_off: bool = False
    stamp: float | None = None
    """The device's time, in a unit of its own."""
    unit_mv: float | None = None
    device: str | None = None
    pulse: F64 | None = None
    """Shape (n, pulses)."""
    pulse_fault: str | None = None
    """Why the message's pulse is left out. Its ECG is read all the same."""


_Sample = Annotated[float, Field(ge=-_MAX_VALUE, le=_MAX_VALUE)]
_Rows = Annotated[list[list[_Sample]], Field(fail_fast=True)]
_Column = Annotated[list[_Sample], Field(fail_fast=True)]


class _Native(BaseModel, strict=True, extra="forbid"):
    """The native payload with nothing amiss. A ward's worth is read much faster this way."""

    samples: _Column
    pulse: _Rows | _Column | None = Field(None, union_mode="left_to_right")
    seq: int | None = Field(None, gt=-(2**64), lt=2**64)
    fs: float | None = Field(None, ge=MIN_FS_HZ, le=MAX_FS_HZ)


def parse_payload(data: bytes, field: str | None = None) -> Payload:
    """`field` is the dotted path to the samples in a JSON payload, such as `sensors.0.ecg`."""
    if len(data) > MAX_PAYLOAD_BYTES:
        raise MalformedPayloadError(f"it is over {MAX_PAYLOAD_BYTES} bytes")
    return (None if field else _parse_native(data)) or _parse_any(data, field)


def _parse_native(data: bytes) -> Payload | None:
    if data.count(b'"samples"') != 1 or b"\\" in data:
        return None
    data, leads = _without_rows(data)
    try:
        native = _Native.model_validate_json(data)
    except ValidationError:
        return None
    if not native.samples:
        return None
    samples = np.array(native.samples, np.float64).reshape(-1, leads)
    return _with_pulse(Payload(samples, seq=native.seq, fs=native.fs), native.pulse, _as_array)


def _without_rows(data: bytes) -> tuple[bytes, int]:
    """Samples in rows of one length as a single list, which is twice as quick to read; and that
    length. Any other payload is returned as it is, with 1."""
    head, _, rest = data.partition(b"[[")
    rows, found, tail = rest.partition(b"]]")
    if found and head.endswith((b'"samples":', b'"samples": ')):
        marks = rows.translate(None, b"0123456789.-+eE ") + b"],["
        commas = marks.index(b"]")
        row = b"," * commas + b"],["
        if commas < MAX_LEADS and marks == row * (len(marks) // len(row)):
            numbers = rows.replace(b"], [", b",").replace(b"],[", b",")
            return b"%s[%s]%s" % (head, numbers, tail), commas + 1
    return data, 1


def _parse_any(data: bytes, field: str | None) -> Payload:
    try:
        text = data.decode("utf-8-sig").strip(" \t\r\n\0")  # C firmware often sends the NUL.
        document = json.loads(text) if text.startswith(("{", "[", '"')) else text
    except (ValueError, RecursionError):
        raise MalformedPayloadError("it is neither JSON nor numbers as text") from None
    if document == "!":
        return Payload(samples=np.empty((0, 1)), leads_off=True)

    top = document if isinstance(document, dict) else {}
    seq = top.get("seq")
    if seq is not None and not (type(seq) is int and abs(seq) < 2**64):
        raise MalformedPayloadError("its seq is not a whole number")
    facts = _facts(top)
    fs = _rate(facts)
    leads_off = any(_LEADS_OFF.fullmatch(key) and top[key] in (True, "true", "1") for key in top)
    try:
        samples, names = _samples(_follow(document, field) if field else document, 0)
    except MalformedPayloadError:
        if not leads_off:
            raise
        samples, names = np.empty((0, 1)), ()
    stamps = (value for key, value in facts.items() if _STAMP.fullmatch(key))
    payload = Payload(
        samples=samples,
        names=names,
        seq=seq,
        fs=fs,
        fs_is_native=fs is None or top.get("fs") is not None,
        leads_off=leads_off,
        stamp=next((at for at in stamps if type(at) in (int, float) and abs(at) < 2**64), None),
        unit_mv=millivolts_per(str(facts.get("unit") or facts.get("units"))[:20]),
        device=next((str(facts[key])[:64] for key in facts if _DEVICE.fullmatch(key)), None),
    )
    # Hobby firmware sends the pulse rate under this name, as a lone number.
    is_wave = isinstance(top.get("pulse"), list) and len(samples) and field != "pulse"
    return _with_pulse(payload, top["pulse"] if is_wave else None, lambda n: _samples(n, 0)[0])


def _with_pulse(payload: Payload, node: Any, read: Callable[[Any], F64]) -> Payload:
    if node is None:
        return payload
    with suppress(MalformedPayloadError):
        pulse = read(node)
        if len(pulse) == len(payload.samples) and pulse.shape[1] <= MAX_PULSES:
            return payload._replace(pulse=pulse)
    fault = f"its pulse is not a row of 1 to {MAX_PULSES} numbers for each instant of its samples"
    return payload._replace(pulse_fault=fault)


def _facts(top: dict[str, Any]) -> dict[str, Any]:
    """The single values beside the samples, by their names in lower case without punctuation.

    One level down counts too, but not in an object about another signal.
    """
    inner = [node for key, node in top.items() if isinstance(node, dict) and not is_other(key)]
    if ecg := [node for key, node in top.items() if isinstance(node, dict) and is_ecg(key)]:
        inner = [node for node in inner if not _holds_samples(node)] + ecg
    return {
        _plain(key): value
        for node in (*inner, top)
        for key, value in node.items()
        if value is not None and not isinstance(value, dict | list)
    }


def _plain(key: str) -> str:
    return key.lower().replace("_", "").replace("-", "").replace(" ", "")


def _rate(facts: dict[str, Any]) -> float | None:
    for key in sorted(facts, key=lambda key: ("ecg" not in key, key != "fs")):
        period = _PERIOD.fullmatch(key)
        if not period and not is_rate_name(key):
            continue
        try:
            fs = float(str(facts[key]).lower().removesuffix("hz"))
            fs = (1e3 if period[1] == "ms" else 1e6) / fs if period else fs
        except (ValueError, ZeroDivisionError):
            fs = math.nan
        if MIN_FS_HZ <= fs <= MAX_FS_HZ:
            return fs
        if key == "fs" or key.startswith("sampl"):  # A field such as hz may mean something else.
            raise MalformedPayloadError(
                f"its sampling rate of {fs:g} Hz is not from {MIN_FS_HZ:g} to {MAX_FS_HZ:g}"
                if math.isfinite(fs)
                else "its sampling rate is not a number"
            )
    return None


def _holds_samples(node: Any) -> bool:
    if isinstance(node, dict):
        return any(isinstance(value, list) for value in node.values())
    return isinstance(node, list) and len(node) > 1 and not isinstance(node[0], str)


def _follow(node: Any, field: str) -> Any:
    if isinstance(node, dict) and field in node:
        return node[field]
    step, _, rest = field.partition(".")
    if isinstance(node, dict) and step in node:
        return _follow(node[step], rest)
    if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
        return _follow(node[int(step)], rest) if rest else node[int(step)]
    if isinstance(node, list) and all(isinstance(item, dict) for item in node):
        return [_follow(item, field) for item in node]
    raise MalformedPayloadError("it lacks the field that field= names")


def _samples(node: Any, depth: int) -> tuple[F64, tuple[str, ...]]:
    if depth > _MAX_DEPTH:
        raise MalformedPayloadError("it is nested too deeply; point to the samples with field=")
    if isinstance(node, dict):
        keys = _sample_keys(node)
        leads = [_samples(node[key], depth + 1) for key in keys]
        if len(leads) == 1:
            return leads[0]
        if len({samples.shape for samples, _ in leads}) > 1 or leads[0][0].shape[1] > 1:
            raise MalformedPayloadError("its leads differ in length; choose one with field=")
        return np.hstack([samples for samples, _ in leads]), tuple(key[:32] for key in keys)
    if isinstance(node, str):
        node = re.split(r"\s*[,;]\s*|\s+", node.strip(",; \t\r\n"))
    items = node if isinstance(node, list) else [node]
    if items and all(isinstance(item, dict) for item in items):
        parts = [_samples(item, depth + 1) for item in items]
        if len({samples.shape[1] for samples, _ in parts}) > 1:
            raise MalformedPayloadError("its rows differ in length")
        return np.vstack([samples for samples, _ in parts]), parts[0][1]
    rows = [item if isinstance(item, list) else [item] for item in items]
    cells = list(chain.from_iterable(rows))
    # A ward sends millions of plain numbers a minute, which need no look one by one.
    if not (
        set(map(type, cells)) <= {float, int} and max(map(abs, cells), default=0) <= _MAX_VALUE
    ):
        rows = [list(map(_number, row)) for row in rows]
    return _as_array(rows), ()


def _as_array(rows: list[Any]) -> F64:
    """From numbers, or from rows of them."""
    if rows and not isinstance(rows[0], list):
        return np.array(rows, np.float64)[:, None]
    if len(set(map(len, rows))) != 1 or not 1 <= len(rows[0]) <= MAX_LEADS:
        raise MalformedPayloadError(f"it needs a row of 1 to {MAX_LEADS} leads for each instant")
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(len(rows), -1)


def _sample_keys(node: dict[str, Any]) -> list[str]:
    # A lone number under this name, beside a batch, is the batch's length.
    if "samples" in node and (
        type(node["samples"]) is not int or not any(map(_holds_samples, node.values()))
    ):
        return ["samples"]
    keys = [key for key in node if not _is_fact(key) and not is_other(key)]
    # Beside a batch, a single value is about the batch, whatever it is called.
    batches = [key for key in keys if _holds_samples(node[key])]
    if named := [key for key in keys if is_ecg(key) and _is_numeric(node[key])]:
        usual = [key for key in batches if key.lower() in _USUAL_KEYS]
        return ([key for key in named if key in batches] or usual[:1] or named)[:MAX_LEADS]
    keys = batches or [key for key in keys if _is_numeric(node[key])]
    keys = [key for key in keys if key.lower() in _USUAL_KEYS] or keys
    if len(keys) != 1:
        raise MalformedPayloadError("it is unclear which field is the ECG; name it with field=")
    return keys


def _is_fact(key: str) -> bool:
    named = any(kind.fullmatch(_plain(key)) for kind in (_PERIOD, _STAMP, _DEVICE))
    return named or is_rate_name(key) or bool(_METADATA.fullmatch(key))


def _is_numeric(node: Any) -> bool:
    """False for a word or a truth value."""
    if isinstance(node, str):
        return bool(re.match(r"\s*([-+.]*\d|nan)", node, re.I))
    return not isinstance(node, bool)


def _number(item: Any) -> float:
    if item is None:
        return math.nan
    try:
        value = math.inf if isinstance(item, bool) else float(item)
    except (TypeError, ValueError, OverflowError):
        value = math.inf
    if abs(value) > _MAX_VALUE:
        raise MalformedPayloadError("one of its samples is not a usable number")
    return value
