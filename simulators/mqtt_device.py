"""Simulated beds that publish the native payload to a broker."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Iterable, Sequence
from contextlib import AsyncExitStack, suppress

import aiomqtt

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.links.broker import Broker, connected, stop_if_cancelled
from simulators.playback import LinkFaults, play

log = logging.getLogger(__name__)

DEFAULT_TOPIC = "ecg/+"
_RETRY_S = 1.0
_TIMEOUT_S = 5.0


class MqttDevice:
    """One bed on its own connection. What it cannot send is lost, and `seq` shows that."""

    def __init__(self, broker: Broker, topic: str, fs: float, pulses: int = 0) -> None:
        """The last `pulses` columns of the signal are sent as `pulse`."""
        self._pulses = pulses
        self._broker = broker
        self._topic = topic
        self._fs = fs
        self._seq = -1
        self._connection = AsyncExitStack()
        self._client: aiomqtt.Client | None = None
        self._retry_at_s = 0.0

    async def run(
        self, chunks: Iterable[F64], *, speed: float = 1.0, faults: LinkFaults | None = None
    ) -> None:
        try:
            await self._connect()
        except aiomqtt.MqttError as error:
            raise InputError(
                f"cannot connect to {self._broker} ({error}); start the broker, or check the login"
            ) from error
        try:
            await play(self, chunks, self._fs, speed, faults or LinkFaults())
        finally:
            await self.unplug()

    def encode(self, samples: F64) -> bytes:
        self._seq += 1
        leads = samples.shape[1] - self._pulses
        payload = {"seq": self._seq, "fs": self._fs, "samples": _listed(samples[:, :leads])}
        if self._pulses:
            payload["pulse"] = _listed(samples[:, leads:])
        return json.dumps(payload, separators=(",", ":")).encode()

    async def send(self, data: bytes) -> None:
        if not self._client and time.monotonic() >= self._retry_at_s:
            await self.plug()
        if self._client:
            try:
                await self._client.publish(self._topic, data)
            except aiomqtt.MqttError:
                log.warning("%s: lost the broker; retrying", self._topic)
                await self.unplug()
        stop_if_cancelled()

    async def plug(self) -> None:
        with suppress(aiomqtt.MqttError):
            await self._connect()
        self._retry_at_s = time.monotonic() + _RETRY_S

    async def unplug(self) -> None:
        self._client = None
        with suppress(aiomqtt.MqttError):
            await self._connection.aclose()

    async def _connect(self) -> None:
        client = aiomqtt.Client(**self._broker.client_arguments(), timeout=_TIMEOUT_S)
        self._client = await self._connection.enter_async_context(connected(client))


def _listed(samples: F64) -> object:
    rows = [[None if math.isnan(x) else x for x in row] for row in samples.round(4).tolist()]
    return [row[0] for row in rows] if samples.shape[1] == 1 else rows


def bed_topics(topic: str, n_beds: int) -> list[str]:
    """A topic for each bed, with its name in place of the `+`."""
    if "#" in topic or topic.count("+") > 1 or (n_beds > 1 and "+" not in topic):
        raise InputError(f"the topic needs one + for the bed's name, as in {DEFAULT_TOPIC}")
    return [topic.replace("+", f"bed-{number}") for number in range(1, n_beds + 1)]


async def publish_ward(
    broker: Broker,
    topics: Sequence[str],
    signals: Sequence[Iterable[F64]],
    fs: float,
    *,
    speed: float,
    faults: LinkFaults,
    pulses: int = 0,
) -> None:
    """Play each signal as a bed, until all have ended."""
    try:
        async with asyncio.TaskGroup() as beds:
            for topic, chunks in zip(topics, signals, strict=True):
                device = MqttDevice(broker, topic, fs, pulses)
                beds.create_task(device.run(chunks, speed=speed, faults=faults))
    except* InputError as errors:
        raise errors.exceptions[0] from None
