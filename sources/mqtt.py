"""Devices that publish their samples to an MQTT broker."""

import asyncio
import re
import time
from collections import deque
from collections.abc import AsyncGenerator, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import aiomqtt
import numpy as np

from monitor.errors import InputError
from monitor.links.broker import connected, parse_broker, stop_if_cancelled
from monitor.stream import MAX_BED_NAME, Block, is_bed_name
from sources.assembly.block_builder import GAIN_RANGE
from sources.assembly.topic_stream import TopicStream
from sources.checks.complaints import Complaints, log
from sources.connections.mqtt_publishes import PublishFilter
from sources.connections.retrying import retry_delays
from sources.wire.payload import MAX_PAYLOAD_BYTES, MalformedPayloadError, parse_payload

T = TypeVar("T")

DEFAULT_MAX_BEDS = 64
MAX_QUEUED_BYTES = 16 * 1024 * 1024

_MESSAGE_OVERHEAD_BYTES = 256
_GATHER_S = 0.04
_BYTES_PER_TURN = 128 * 1024
_KEEPALIVE_S = 5
_REMEMBERED_S = 15.0
_REMEMBERED_BEDS = 256
_SIGNAL_NUMBERS = 600
"""A topic that sends this many numbers within `_REMEMBERED_S` carries a signal, not a status."""
_TOPIC_FILTER = re.compile(r"(([^/+#\0]*|\+)/)*([^/+#\0]+|\+|#)")


class MqttSource:
    """Reads `mqtt://HOST/TOPIC`. What a wildcard in the topic matches is the name of a bed."""

    live = True

    def __init__(self, url: str) -> None:
        self._broker = parse_broker(url, options=("bed", "fs", "gain", "field", "max_beds"))
        topic, options = self._broker.topic, self._broker.options
        if not _TOPIC_FILTER.fullmatch(topic):
            raise InputError(
                f"{topic!r} is not an MQTT topic; write mqtt://HOST/ecg/bed-1, or mqtt://HOST/ecg/+"
            )
        self._levels = topic.split("/")
        self._is_wildcard = self._levels[-1] == "#" or "+" in self._levels
        self._fs = options.fs()
        self._gain = options.number("gain", 0.0, *GAIN_RANGE) or None
        self._field = options.text("field")
        self._max_beds = options.integer("max_beds", DEFAULT_MAX_BEDS, 1, 10_000)
        named = options.text("bed")
        if self._is_wildcard:  # The beds to expect, so that one that never speaks is missed.
            self.beds = tuple(named.split(",")) if named else ()
        else:
            self.beds = (named or self._levels[-1],)
        self._complaints = Complaints(f"{self._broker}/{topic}")
        self._devices: dict[str, TopicStream] = {}
        self._strangers: dict[str, tuple[float, int]] = {}
        self._turned_away: dict[str, float] = {}
        self._known_bed_of = lru_cache(2 * self._max_beds)(self._bed_of)
        self._inbox: deque[tuple[str, bytes, float]] = deque()
        self._inbox_bytes = 0
        self.malformed = 0

    @property
    def refusal(self) -> str | None:
        since_s = time.monotonic() - _REMEMBERED_S
        names = sorted(bed for bed, heard_s in self._turned_away.items() if heard_s > since_s)
        if not names:
            return None
        listed = ", ".join(map(repr, names[:5])) + (" and more" if names[5:] else "")
        return f"not monitored: {listed}; max_beds is {self._max_beds}, so raise it or remove a bed"

    def release(self, bed: str) -> None:
        self._devices.pop(bed, None)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        listener = asyncio.create_task(self._listen())
        try:
            while not listener.done():
                # Gathering makes one block of the many messages that hold a sample each.
                await asyncio.sleep(0 if self._inbox_bytes > _BYTES_PER_TURN else _GATHER_S)
                for block in _joined(self._read_inbox()):
                    yield block
            listener.result()
        finally:
            listener.cancel()
            await asyncio.wait([listener])

    async def _listen(self) -> None:
        receive = self._receive

        class Tap(asyncio.Queue[aiomqtt.Message]):
            """Takes the place of aiomqtt's queue, which cannot be bounded in bytes."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                if not item.retain:  # The broker kept that from who knows when.
                    receive(item.topic.value, item.payload, time.monotonic())

        delays = retry_delays()
        while True:
            client = aiomqtt.Client(
                **self._broker.client_arguments(),
                queue_type=Tap,
                keepalive=_KEEPALIVE_S,
                timeout=_KEEPALIVE_S,
            )
            PublishFilter.install(client, receive)
            try:
                async with connected(client):
                    (granted,) = await client.subscribe(self._broker.topic)
                    stop_if_cancelled()
                    if getattr(granted, "is_failure", False):
                        raise aiomqtt.MqttError("the broker forbids this topic")
                    log.info("%s: subscribed to %s", self._broker, self._broker.topic)
                    delays = retry_delays()
                    await anext(client.messages)  # Nothing comes this way but the disconnection.
            except aiomqtt.MqttError as error:
                cause = "it was lost" if "Disconnected" in str(error) else error
                self._complaints.warn("no connection to the broker (%s); retrying", cause)
            stop_if_cancelled()
            await asyncio.sleep(next(delays))

    def _receive(self, topic: str, payload: bytes, arrival_s: float) -> None:
        # One byte over the limit is enough for the parser to refuse it.
        payload = payload[: MAX_PAYLOAD_BYTES + 1]
        self._inbox.append((topic, payload, arrival_s))
        self._inbox_bytes += _weight(topic, payload)
        while self._inbox_bytes > MAX_QUEUED_BYTES:
            self._take()
            self._complaints.warn("messages come faster than they are read; dropping the oldest")

    def _take(self) -> tuple[str, bytes, float]:
        topic, payload, arrival_s = self._inbox.popleft()
        self._inbox_bytes -= _weight(topic, payload)
        return topic, payload, arrival_s

    def _read_inbox(self) -> Iterator[Block]:
        floor = max(0, self._inbox_bytes - _BYTES_PER_TURN)
        while self._inbox_bytes > floor:
            topic, payload, arrival_s = self._take()
            bed = None
            try:
                bed = self._known_bed_of(topic)
                parsed = parse_payload(payload, self._field)
            except MalformedPayloadError as error:
                self.malformed += 1
                self._complaints.warn(
                    "skipped a message on %r (%d so far): %s",
                    *(topic[:100], self.malformed, error),
                    bed=bed,
                )
                if not bed or not self._is_device(bed, payload, arrival_s):
                    continue
                device = self._device(bed, arrival_s)
                block = device and device.refuse(str(error), arrival_s)
            else:
                device = self._device(bed, arrival_s)
                block = device and device.read(parsed, hash(payload), arrival_s)
            if block:
                yield block

    def _bed_of(self, topic: str) -> str:
        if not self._is_wildcard:
            return self.beds[0]
        # A shared subscription's prefix is not part of the topics that it matches.
        pattern = self._levels[2:] if self._levels[0] == "$share" else self._levels
        levels = topic.split("/")
        parts = [level for level, rule in zip(levels, pattern, strict=False) if rule == "+"]
        if pattern[-1] == "#":
            parts += levels[len(pattern) - 1 :]
        bed = "/".join(parts) or levels[-1]
        if not is_bed_name(bed):
            raise MalformedPayloadError(f"a bed's name is 1 to {MAX_BED_NAME} printable characters")
        return bed

    def _is_device(self, bed: str, refused: bytes, now_s: float) -> bool:
        """Whether a refused message is a bed's. A wildcard also matches topics that are not."""
        if bed in self._devices or bed in self.beds:
            return True
        since_s, numbers = self._strangers.pop(bed, (now_s, 0))
        if now_s - since_s > _REMEMBERED_S:
            since_s, numbers = now_s, 0
        numbers += len(re.findall(rb"[\d.]+", refused[:4096]))
        _remember(self._strangers, bed, (since_s, numbers))
        return numbers >= _SIGNAL_NUMBERS

    def _device(self, bed: str, now_s: float) -> TopicStream | None:
        if bed not in self._devices:
            if bed not in self.beds and len({*self._devices, *self.beds}) >= self._max_beds:
                self._complaints.warn(
                    "bed %r is NOT monitored: %d is the limit; raise max_beds",
                    *(bed, self._max_beds),
                    bed=bed,
                )
                _remember(self._turned_away, bed, now_s)
                return None
            self._turned_away.pop(bed, None)
            self._devices[bed] = TopicStream(bed, self._complaints, fs=self._fs, gain=self._gain)
        return self._devices[bed]


def _remember(notes: dict[str, T], bed: str, note: T) -> None:
    """Keep a note about a bed, and forget the oldest, since anyone can invent topics."""
    notes.pop(bed, None)
    notes[bed] = note
    if len(notes) > _REMEMBERED_BEDS:
        del notes[next(iter(notes))]


def _weight(topic: str, payload: bytes) -> int:
    return len(topic) + len(payload) + _MESSAGE_OVERHEAD_BYTES


def _joined(blocks: Iterable[Block]) -> list[Block]:
    """Join each bed's blocks where they follow on."""
    runs: list[list[Block]] = []
    latest: dict[str, list[Block]] = {}
    for block in blocks:
        run = latest.get(block.bed)
        if run is None or block.lost or _form(block) != _form(run[0]):
            latest[block.bed] = run = []
            runs.append(run)
        run.append(block)
    return [run[0] if len(run) == 1 else _stacked(run) for run in runs]


def _stacked(run: list[Block]) -> Block:
    pulses = [block.pulse for block in run if block.pulse is not None]
    samples = np.vstack([block.samples for block in run])
    pulse = np.vstack(pulses) if pulses else None
    return replace(run[0], samples=samples, pulse=pulse, late_s=run[-1].late_s)


def _form(block: Block) -> tuple[float, int, int, str | None]:
    pulses = 0 if block.pulse is None else block.pulse.shape[1]
    return block.fs, block.samples.shape[1], pulses, block.fault
