"""Events published to an MQTT broker, and commands taken from it."""

import asyncio
import logging
import socket
import time
from collections import deque
from collections.abc import Collection
from itertools import islice

import aiomqtt

from monitor.links.broker import Broker, connected, stop_if_cancelled
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import JOURNALLED_TYPES, Message
from monitor.pipeline.sink import ALARM_LIMIT, Sender
from sinks.commands import MAX_COMMAND_BYTES, Execute, Subscribe, answer, without_changes
from sinks.mqtt.name_check import is_taken
from sinks.mqtt.parts import split
from sinks.mqtt.publisher import Publisher
from sinks.mqtt.topics import KEEPALIVE_S, LEASE_S, STAND_IN_MARK, prefix_of, topic

log = logging.getLogger(__name__)

_ALWAYS = JOURNALLED_TYPES | {"bed", "status"}
_RETRY_S = 1.0
_QUEUED_COMMANDS = 256
_BATCH = 64
_IN_FLIGHT = 10
"""An MQTT 5 broker hangs up on more than it allows, and some allow no more than this."""
_CHECK_EVERY_S = 5.0
"""So often, each type of routine message goes at QoS 1, for the broker to refuse if it will."""
_REFUSAL_SHOWN_S = 30.0


class MqttSink(Sender):
    """`machine` tells this daemon from another that has its name, and outlasts a restart."""

    name = "mqtt"
    kept_types = JOURNALLED_TYPES

    def __init__(
        self,
        broker: Broker,
        hub: Hub,
        execute: Execute,
        *,
        types: Collection[str] = ("vitals",),
        read_only: bool = False,
        machine: str = "2",
    ) -> None:
        super().__init__()
        self._broker = broker
        self._prefix = prefix_of(broker)
        self._hub = hub
        hub.links_alarms = True
        refusal = "this daemon takes no changes over MQTT; see mqtt.read_only"
        self._execute = without_changes(execute, refusal) if read_only else execute
        self._types = _ALWAYS.union(types)
        self._name, self._stand_in_name = hub.name, f"{hub.name}{STAND_IN_MARK}{machine}"
        self._leases: dict[tuple[str, str | None], float] = {}
        self._checked_at: dict[str, float] = {}
        self._refusals: dict[str, tuple[str, float]] = {}  # By leaf: why, and until when shown.
        self._refused: deque[Message] = deque(maxlen=ALARM_LIMIT)
        self._connected = self._speaks_5 = self._try_311 = False

    @property
    def queued(self) -> int:
        return len(self.outbox) + len(self._refused)

    def offer(self, message: Message) -> None:
        if message.type in JOURNALLED_TYPES:
            super().offer(message)
        elif self._connected and self._is_wanted(message):
            self.outbox.put(message)

    async def run(self) -> None:
        while True:
            try:
                return await self._session()
            except aiomqtt.MqttError as error:
                stop_if_cancelled()  # An error in leaving the broker takes a cancellation's place.
                self.report(f"no connection to {self._broker}; alarms are kept for it")
                # A broker that lacks MQTT 5 says so, or says nothing.
                older = any(sign in str(error).lower() for sign in ("protocol", "timed out"))
                self._try_311 = older and not (self._speaks_5 or self._try_311)
            if self.outbox.closed:
                return
            await asyncio.sleep(_RETRY_S)

    def _topic(self, *levels: str) -> str:
        return topic(self._prefix, self._name, *levels)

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

    async def _choose_name(self) -> None:
        """Two daemons under one name would evict each other, and hide each other's beds."""
        hub = self._hub
        if self._name == hub.name and await is_taken(self._broker, hub.name, hub.run_id):
            self._name = self._stand_in_name
            hub.faults["name"] = (
                f"another daemon on the broker is also named {hub.name}, so this one publishes "
                f"as {self._name}; give each its own name"
            )
            log.error("%s", hub.faults["name"])

    async def _session(self) -> None:
        await self._choose_name()
        versions = aiomqtt.ProtocolVersion
        client = aiomqtt.Client(
            **self._broker.client_arguments(),
            # One identity, or the will of a dead connection could follow its successor's arrival.
            identifier=self._topic(),
            protocol=versions.V311 if self._try_311 else versions.V5,
            will=aiomqtt.Will(self._topic("online"), "false", qos=1, retain=True),
            keepalive=KEEPALIVE_S,
            timeout=KEEPALIVE_S,
            max_queued_incoming_messages=_QUEUED_COMMANDS,
            max_inflight_messages=_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        publisher = Publisher(client)
        async with connected(client):
            self._speaks_5 |= not self._try_311
            if self._try_311:
                log.warning("%s lacks MQTT 5, so it cannot report a refusal", self._broker)
            self._refusals.clear()
            self._checked_at.clear()
            (granted,) = await client.subscribe(self._topic("command"), qos=1)
            stop_if_cancelled()
            if getattr(granted, "is_failure", False):
                self._refusals["command"] = str(granted).lower(), float("inf")
            await self._send_text(publisher, "online", "true", retain=True)
            self.outbox.drop_routine()
            self._connected = True
            jobs = self._send(publisher), self._listen(client, publisher), self._retry(publisher)
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                self._connected = False
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
                await self._say_offline(publisher)

    async def _say_offline(self, publisher: Publisher) -> None:
        """The broker discards the will when a client leaves politely."""
        answer = publisher.publish(self._topic("online"), "false", qos=1, retain=True)
        await publisher.confirmed(answer, within_s=1)

    async def _send(self, publisher: Publisher) -> None:
        await self._send_snapshot(publisher)
        async for batch in self.outbox.batches(_BATCH):
            try:
                if any(message.type == "bed" for message in batch):
                    await self._send_snapshot(publisher)
                self._refused += await self._publish(publisher, batch)
            except (aiomqtt.MqttError, asyncio.CancelledError):
                self.outbox.put_back(batch)
                raise

    async def _retry(self, publisher: Publisher) -> None:
        """Offer again what the broker has refused, which holds up nothing else meanwhile."""
        while True:
            await asyncio.sleep(_RETRY_S)
            if "online" in self._refusals:
                await self._send_text(publisher, "online", "true", retain=True)
            if "snapshot" in self._refusals:
                await self._send_snapshot(publisher)
            while batch := list(islice(self._refused, _BATCH)):
                again = await self._publish(publisher, batch)
                while self._refused and self._refused[0] in batch:
                    self._refused.popleft()
                self._refused += again
                if again:
                    break

    async def _publish(self, publisher: Publisher, batch: list[Message]) -> list[Message]:
        """Return the events that must be delivered and were refused."""
        now, sent, answers = time.monotonic(), [], []
        for message in batch:
            type_ = message.type
            if type_ != "bed":
                due = now - self._checked_at.get(type_, 0.0) > _CHECK_EVERY_S
                self._checked_at |= {type_: now} if due else {}
                qos = int(due or type_ in JOURNALLED_TYPES)
                where = self._topic(type_, *(() if message.bed is None else (message.bed,)))
                sent.append((message, qos))
                answers.append(publisher.publish(where, message.text, qos=qos))
        refused = []
        for (message, qos), why in zip(sent, await publisher.confirmed(*answers), strict=True):
            if qos or why:
                self._note_answer(message.type, why)
            if message.type in JOURNALLED_TYPES and why:
                refused.append(message)
            elif message.type in JOURNALLED_TYPES:
                self.settle(message)
        self._show_refusals()
        return refused

    async def _send_snapshot(self, publisher: Publisher) -> None:
        await self._send_whole(publisher, Message.of("snapshot", **self._hub.snapshot()))

    async def _send_whole(self, publisher: Publisher, message: Message) -> None:
        """A snapshot or a reply. One that is too large goes in parts, on the reply topic."""
        leaf = message.type
        if len(message.text) <= publisher.room(self._topic(leaf)):
            return await self._send_text(publisher, leaf, message.text, retain=leaf == "snapshot")
        for part in split(message, publisher.room(self._topic("snapshot"))):
            await self._send_text(publisher, "reply", part.text)

    async def _send_text(
        self, publisher: Publisher, leaf: str, text: str, *, retain: bool = False
    ) -> None:
        answer = publisher.publish(self._topic(leaf), text, qos=1, retain=retain)
        self._note_answer(leaf, *await publisher.confirmed(answer))
        self._show_refusals()

    def _note_answer(self, leaf: str, why_refused: str | None) -> None:
        if why_refused:
            self._refusals[leaf] = why_refused, time.monotonic() + _REFUSAL_SHOWN_S
        else:
            self._refusals.pop(leaf, None)

    def _show_refusals(self) -> None:
        now = time.monotonic()
        self._refusals = {leaf: v for leaf, v in self._refusals.items() if now < v[1]}
        if not (self._refusals or self._refused):
            return self.report(None)
        leaves = self._refusals.keys() | {message.type for message in islice(self._refused, 1)}
        why = min((why for why, _ in self._refusals.values()), default="not authorized")
        where = f"{', '.join(sorted(leaves))} under {self._topic()}/"
        self.report(f"{self._broker} refuses {where} ({why}); check its ACL; alarms are kept")

    async def _listen(self, client: aiomqtt.Client, publisher: Publisher) -> None:
        async for message in client.messages:
            # A retained command would be obeyed again at every connection.
            if not message.retain and len(message.payload) <= MAX_COMMAND_BYTES:
                reply = await answer(message.payload, self._execute, self._subscribe)
                if reply.fields["ref"] is not None:
                    await self._send_whole(publisher, reply)
