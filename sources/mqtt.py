"""Devices that publish their samples to an MQTT broker."""

import asyncio
import re
import time
from collections import deque
from collections.abc import AsyncGenerator, Iterable, Iterator
from dataclasses import replace

import aiomqtt
import numpy as np

from monitor.broker import connected, parse_broker, stop_if_cancelled
from monitor.errors import InputError
from monitor.stream import MAX_BED_NAME, Block, is_bed_name
from sources.bedside import GAIN_RANGE, Bedside
from sources.sequence import SequenceTracker
from sources.trouble import Complaints, log, retry_delays
from sources.wire.payload import MAX_PAYLOAD_BYTES, MalformedPayloadError, parse_payload

DEFAULT_MAX_BEDS = 64
MAX_QUEUED_BYTES = 16 * 1024 * 1024

_MESSAGE_OVERHEAD_BYTES = 256
_GATHER_S = 0.04
_BYTES_PER_TURN = 128 * 1024
_KEEPALIVE_S = 5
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
        self._gain = options.number("gain", 1.0, *GAIN_RANGE)
        self._field = options.text("field")
        self._max_beds = options.integer("max_beds", DEFAULT_MAX_BEDS, 1, 10_000)
        named = options.text("bed")
        if self._is_wildcard:  # The beds to expect, so that one that never speaks is missed.
            self.beds = tuple(named.split(",")) if named else ()
        else:
            self.beds = (named or self._levels[-1],)
        self._complaints = Complaints(f"{self._broker}/{topic}")
        self._devices: dict[str, tuple[Bedside, SequenceTracker]] = {}
        self._inbox: deque[tuple[str, bytes, float]] = deque()
        self._inbox_bytes = 0
        self.malformed = 0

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
                receive(item)

        delays = retry_delays()
        while True:
            client = aiomqtt.Client(
                **self._broker.client_arguments(),
                queue_type=Tap,
                keepalive=_KEEPALIVE_S,
                timeout=_KEEPALIVE_S,
            )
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

    def _receive(self, message: aiomqtt.Message) -> None:
        if message.retain:  # The broker kept it from who knows when.
            return
        # One byte over the limit is enough for the parser to refuse it.
        payload = message.payload[: MAX_PAYLOAD_BYTES + 1]
        self._inbox.append((message.topic.value, payload, time.monotonic()))
        self._inbox_bytes += _weight(message.topic.value, payload)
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
            try:
                if block := self._read(self._bed_of(topic), payload, arrival_s):
                    yield block
            except MalformedPayloadError as error:
                self.malformed += 1
                self._complaints.warn(
                    "skipped a message on %r (%d so far): %s", topic[:100], self.malformed, error
                )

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

    def _read(self, bed: str, data: bytes, arrival_s: float) -> Block | None:
        payload = parse_payload(data, self._field)
        if bed not in self._devices:
            if bed not in self.beds and len({*self._devices, *self.beds}) >= self._max_beds:
                self._complaints.warn(
                    "bed %r is NOT monitored: %d is the limit; raise max_beds", bed, self._max_beds
                )
                return None
            self._devices[bed] = Bedside(bed, self._complaints), SequenceTracker()
        bedside, sequence = self._devices[bed]
        bedside.stated_fs = payload.fs or bedside.stated_fs or self._fs
        size = len(payload.samples)
        lost: int | None = 0
        if payload.seq is not None:
            lost = sequence.lost_before(
                payload.seq,
                digest=hash(data),
                size=size,
                silence_s=bedside.silence_s(arrival_s),
                fs=bedside.fs or 0.0,
            )
        if lost is None:
            return None
        if payload.leads_off:
            # One sample to a message is as good as a mark: such firmware slows down when off.
            return bedside.leads_off(size if size > 1 else None, lost, arrival_s)
        bedside.lead_names = payload.names
        mv = payload.samples if self._gain == 1 else payload.samples / self._gain
        return bedside.samples(mv, lost, arrival_s)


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
    return replace(run[0], samples=np.vstack([block.samples for block in run]))


def _form(block: Block) -> tuple[float, int]:
    return block.fs, block.samples.shape[1]
