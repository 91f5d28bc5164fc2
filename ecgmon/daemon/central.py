"""One dashboard for many daemons, with the broker between."""

import asyncio
import json
import logging
import secrets
import time
from contextlib import suppress
from urllib.parse import unquote

import aiomqtt

from ecgmon.config import Config
from ecgmon.daemon.mirror import SILENT_S, Daemon, Mirror
from ecgmon.daemon.parts import make_access, make_hub
from monitor.broker import Broker, connected, stop_if_cancelled
from monitor.pipeline.message import Fields, Message, MessageType
from sinks.commands import Acknowledge, Command, CommandError, Pause, RemoveBed, Subscribe
from sinks.feed.server import Feed
from sinks.metrics import Metrics
from sinks.topics import KEEPALIVE_S, LEASE_S, prefix_of, topic

log = logging.getLogger(__name__)

REPLY_S = 5.0
_TICK_S = 0.25
_RETRY_S = 1.0
_QUEUED_MESSAGES = 50_000
_ON_REQUEST: tuple[MessageType, ...] = ("vitals", "beat", "features", "waveform")


class Central:
    """It keeps nothing: each daemon has its own journal, and the broker its last snapshot."""

    def __init__(self, config: Config, broker: Broker) -> None:
        self.hub = hub = make_hub(config.model_copy(update={"name": config.name or "Central"}))
        hub.resume(seq := time.time_ns() // 1000, forgotten_seq=seq)
        self._broker = broker
        self._prefix = prefix_of(broker)
        self._mirror = Mirror(hub)
        metrics = Metrics(hub, None)
        self._feed = Feed(hub, make_access(config.feed), self._execute, metrics.render)
        hub.sinks += [self._feed, metrics]
        self._client: aiomqtt.Client | None = None
        self._replies: dict[str, asyncio.Future[Fields]] = {}
        self._leases: dict[tuple[str, str], tuple[set[str], float]] = {}
        self._faults: dict[str, str] = {}
        self._complained: set[str] = set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._stay_connected())
            tasks.create_task(self._keep_asking())
            await self._watch()

    async def _stay_connected(self) -> None:
        first = True
        while True:
            try:
                await self._session()
            except aiomqtt.MqttError as error:
                stop_if_cancelled()  # An error in leaving the broker takes a cancellation's place.
                if self._client or first:
                    log.error("no connection to %s (%s); retrying", self._broker, error)
            self._client, first = None, False
            await asyncio.sleep(_RETRY_S)

    async def _session(self) -> None:
        client = aiomqtt.Client(
            **self._broker.client_arguments(),
            keepalive=KEEPALIVE_S,
            timeout=KEEPALIVE_S,
            max_queued_incoming_messages=_QUEUED_MESSAGES,
        )
        async with connected(client):
            # A broker sends retained messages in the order of the subscriptions.
            leaves = ("snapshot", "online", "status", "reply", "+/+")
            await client.subscribe([(f"{self._prefix}/+/{leaf}", 1) for leaf in leaves])
            stop_if_cancelled()
            log.info("connected to %s", self._broker)
            self._client = client
            async for message in client.messages:
                self._receive(message)

    def _receive(self, message: aiomqtt.Message) -> None:
        name, leaf, *_ = map(unquote, message.topic.value[len(self._prefix) + 1 :].split("/"))
        if message.retain and leaf not in ("snapshot", "online"):
            return
        try:
            if leaf == "reply":
                reply = json.loads(message.payload)
                if (waiting := self._replies.pop(reply["ref"], None)) and not waiting.done():
                    waiting.set_result(reply)
            else:
                self._mirror.receive(name, leaf, message.payload, time.monotonic())
        except (ValueError, TypeError, KeyError, RecursionError):
            if name not in self._complained and len(self._complained) < 100:
                self._complained.add(name)
                log.warning("ignoring a malformed %r from %r, and any more from it", leaf, name)

    async def _watch(self) -> None:
        started = time.monotonic()
        while True:
            await asyncio.sleep(_TICK_S)
            now = time.monotonic()
            faults = self._mirror.watch(now)
            if self._client is None and now - started > _RETRY_S:
                faults["mqtt"] = f"no connection to {self._broker}"
            elif not self._mirror.routes and now - started > SILENT_S:
                faults["daemons"] = f"none has published a bed under {self._prefix}/"
            for part in self._faults.keys() - faults.keys():
                del self.hub.faults[part]
            self.hub.faults |= faults
            self._faults = faults

    async def _keep_asking(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            for daemon in [daemon for daemon in self._mirror.daemons.values() if daemon.alive]:
                with suppress(CommandError):
                    await self._renew_leases(daemon)
                    for alarm_id in list(daemon.owed_acknowledgements):
                        await self._send(daemon, Acknowledge(id=alarm_id))
                        daemon.owed_acknowledgements.discard(alarm_id)

    async def _renew_leases(self, daemon: Daemon) -> None:
        """Ask the daemon for what the viewers are watching, and for nothing else."""
        for type_ in _ON_REQUEST:
            beds = {bed for bed, name in daemon.beds.items() if self._feed.wants(type_, name)}
            asked, at = self._leases.get((daemon.name, type_), (set(), 0.0))
            if beds and (beds - asked or time.monotonic() - at > LEASE_S / 4):
                named = None if len(beds) == len(daemon.beds) else sorted(beds)
                await self._send(daemon, Subscribe(types=[type_], beds=named))
                self._leases[daemon.name, type_] = beds, time.monotonic()

    async def _execute(self, command: Command) -> Fields:
        mirror = self._mirror
        if isinstance(command, Pause):
            self.hub.pause_audio(command.on)
        elif isinstance(command, Acknowledge):
            await self._acknowledge(command)
        elif command.bed not in mirror.routes:
            raise CommandError("no bed with this name is being monitored")
        else:
            daemon, bed = mirror.routes[command.bed]
            if daemon.alive:
                return await self._ask(daemon, command.model_copy(update={"bed": bed}))
            if not isinstance(command, RemoveBed):
                raise CommandError(f"no word from daemon {daemon.name}")
            mirror.drop_bed(daemon, bed)
            # Or the broker would bring the bed back when this station next connects.
            snapshot = Message.of("snapshot", beds=list(daemon.described.values())).text
            await self._publish(daemon, "snapshot", snapshot, retain=True)
        return {}

    async def _acknowledge(self, command: Acknowledge) -> None:
        if self.hub.acknowledge(command.id):
            return
        daemon = self._mirror.daemon_of_alarm(command.id)
        if daemon is None:
            raise CommandError("no alarm with this id is on display")
        if daemon.alive:
            await self._ask(daemon, command)
        else:
            self._mirror.acknowledge_later(daemon, command.id)

    async def _ask(self, daemon: Daemon, command: Command) -> Fields:
        ref = secrets.token_hex(8)
        waiting = self._replies[ref] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(REPLY_S):
                await self._send(daemon, command.model_copy(update={"ref": ref}))
                reply = await waiting
        except TimeoutError:
            raise CommandError(f"daemon {daemon.name} did not answer") from None
        finally:
            self._replies.pop(ref, None)
        if not reply.get("ok"):
            raise CommandError(str(reply.get("error")))
        return {key: reply[key] for key in reply.keys() - {"v", "type", "ref", "ok", "time"}}

    async def _send(self, daemon: Daemon, command: Command | Subscribe) -> None:
        await self._publish(daemon, "command", command.model_dump_json())

    async def _publish(self, daemon: Daemon, leaf: str, text: str, *, retain: bool = False) -> None:
        sent = False
        if self._client:
            with suppress(aiomqtt.MqttError):
                where = topic(self._prefix, daemon.name, leaf)
                await self._client.publish(where, text, qos=1, retain=retain)
                sent = True
        stop_if_cancelled()
        if not sent:
            raise CommandError(f"no connection to {self._broker}")
