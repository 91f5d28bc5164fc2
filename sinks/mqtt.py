"""Events published to an MQTT broker, and commands taken from it."""

import asyncio
import time
from collections.abc import Collection

import aiomqtt

from monitor.broker import Broker, connected, stop_if_cancelled
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import JOURNALLED_TYPES, Fields, Message
from monitor.pipeline.sink import Sink
from sinks.commands import (
    MAX_COMMAND_BYTES,
    Acknowledge,
    Command,
    CommandError,
    Execute,
    Pause,
    RemoveBed,
    SetLimits,
    Subscribe,
    answer,
)
from sinks.topics import KEEPALIVE_S, LEASE_S, prefix_of, topic

_ALWAYS = JOURNALLED_TYPES | {"bed", "status"}
_RETRY_S = 1.0
_QUEUED_COMMANDS = 256
_BATCH = 64


class MqttSink(Sink):
    name = "mqtt"

    def __init__(
        self,
        broker: Broker,
        hub: Hub,
        execute: Execute,
        *,
        types: Collection[str] = ("vitals",),
        read_only: bool = False,
    ) -> None:
        super().__init__()
        self._broker = broker
        self._prefix = prefix_of(broker)
        self._hub = hub
        self._execute = execute
        self._types = _ALWAYS.union(types)
        self._read_only = read_only
        self._leases: dict[tuple[str, str | None], float] = {}
        self._connected = False

    def offer(self, message: Message) -> None:
        if message.type in JOURNALLED_TYPES or (self._connected and self._is_wanted(message)):
            self.outbox.put(message)

    async def run(self) -> None:
        while True:
            try:
                return await self._session()
            except aiomqtt.MqttError:
                stop_if_cancelled()  # An error in leaving the broker takes a cancellation's place.
                self.report(f"no connection to {self._broker}; alarms are kept for it")
            if self.outbox.closed:
                return
            await asyncio.sleep(_RETRY_S)

    def _topic(self, *levels: str) -> str:
        return topic(self._prefix, self._hub.name, *levels)

    def _is_wanted(self, message: Message) -> bool:
        if message.type in self._types:
            return True
        until = max(self._leases.get((message.type, bed), 0.0) for bed in (message.bed, None))
        return time.monotonic() < until

    def _subscribe(self, command: Subscribe) -> None:
        now = time.monotonic()
        self._leases = {key: until for key, until in self._leases.items() if until > now}
        for type_, names in command.wanted().items():
            beds = [None] if names is None else self._hub.ward.beds.keys() & names
            self._leases |= {(type_, bed): now + LEASE_S for bed in beds}

    async def _session(self) -> None:
        online = self._topic("online")
        client = aiomqtt.Client(
            **self._broker.client_arguments(),
            # One identity, or the will of a dead connection could follow its successor's arrival.
            identifier=self._topic(),
            will=aiomqtt.Will(online, "false", qos=1, retain=True),
            keepalive=KEEPALIVE_S,
            timeout=KEEPALIVE_S,
            max_queued_incoming_messages=_QUEUED_COMMANDS,
        )
        client.pending_calls_threshold = 2 * _BATCH
        async with connected(client):
            await client.subscribe(self._topic("command"), qos=1)
            await client.publish(online, "true", qos=1, retain=True)
            stop_if_cancelled()
            self.report(None)
            self.outbox.drop_routine()
            self._connected = True
            tasks = [asyncio.create_task(work(client)) for work in (self._send, self._listen)]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                self._connected = False
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
                await self._say_offline(client)

    async def _say_offline(self, client: aiomqtt.Client) -> None:
        """The broker discards the will when a client leaves politely."""
        await client.publish(self._topic("online"), "false", qos=1, retain=True, timeout=1)

    async def _send(self, client: aiomqtt.Client) -> None:
        await self._send_snapshot(client)
        stop_if_cancelled()
        async for batch in self.outbox.batches(_BATCH):
            sends = [self._publish(client, m) for m in batch if m.type != "bed"]
            if len(sends) < len(batch):
                sends.append(self._send_snapshot(client))
            try:
                for result in await asyncio.gather(*sends, return_exceptions=True):
                    if isinstance(result, BaseException):
                        raise result
            except (aiomqtt.MqttError, asyncio.CancelledError):
                self.outbox.put_back(batch)
                raise
            stop_if_cancelled()

    async def _publish(self, client: aiomqtt.Client, message: Message) -> None:
        levels = (message.type,) if message.bed is None else (message.type, message.bed)
        qos = int(message.type in JOURNALLED_TYPES)
        await client.publish(self._topic(*levels), message.text, qos=qos)

    async def _send_snapshot(self, client: aiomqtt.Client) -> None:
        text = Message.of("snapshot", **self._hub.snapshot()).text
        await client.publish(self._topic("snapshot"), text, qos=1, retain=True)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            # A retained command would be obeyed again at every connection.
            if not message.retain and len(message.payload) <= MAX_COMMAND_BYTES:
                reply = await answer(message.payload, self._obey, self._subscribe)
                if reply.fields["ref"] is not None:
                    await client.publish(self._topic("reply"), reply.text)
                    stop_if_cancelled()

    async def _obey(self, command: Command) -> Fields:
        if self._read_only and isinstance(command, Acknowledge | Pause | SetLimits | RemoveBed):
            raise CommandError("this daemon takes no changes over MQTT; see mqtt.read_only")
        return await self._execute(command)
