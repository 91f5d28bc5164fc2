import asyncio
import json
from contextlib import asynccontextmanager, closing, suppress

import aiomqtt
import pytest

from monitor.links.broker import parse_broker
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message
from sinks.mqtt.sink import MqttSink


@pytest.fixture
def connected(broker, running, monkeypatch):
    """A hub named `d` with the sink, a listening client, and the commands that were obeyed."""
    monkeypatch.setattr("sinks.mqtt.sink._RETRY_S", 0.05)

    @asynccontextmanager
    async def connected(**options):
        hub, obeyed = Hub(name="d"), []

        async def execute(command):
            obeyed.append(command.type)
            return {}

        sink = MqttSink(parse_broker(broker.url), hub, execute, **options)
        async with aiomqtt.Client(broker.host, broker.port) as client:
            await client.subscribe("ecgmon/#", qos=1)
            async with running(sink, hub=hub):
                await next_on(client, "snapshot")
                yield hub, client, obeyed
            while (await next_on(client, "online")).payload != b"false":
                pass

    return connected


async def next_on(client, leaf):
    async with asyncio.timeout(60):
        async for message in client.messages:
            if message.topic.matches(f"ecgmon/d/{leaf}"):
                return message


async def ask(client, **command):
    await client.publish("ecgmon/d/command", json.dumps(command | {"ref": 1}), qos=1)
    return json.loads((await next_on(client, "reply")).payload)


def test_alarm_goes_at_qos_1_under_an_escaped_name(connected, alarm):
    async def scenario():
        async with connected() as (hub, client, _):
            hub.publish("a/+#", alarm())
            return await next_on(client, "alarm/+")

    message = asyncio.run(scenario())
    assert (message.topic.value, message.qos) == ("ecgmon/d/alarm/a%2F%2B%23", 1)
    assert json.loads(message.payload)["bed"] == "a/+#"


def test_waveforms_come_only_on_request(connected):
    async def scenario():
        async with connected() as (hub, client, _):
            hub.edit("a").listed = True
            hub.relay(Message.of("waveform", bed="a", t=1))
            await ask(client, type="subscribe", types=["waveform"], beds=["a"])
            hub.relay(Message.of("waveform", bed="b", t=2))
            hub.relay(Message.of("waveform", bed="a", t=3))
            return await next_on(client, "waveform/+"), hub.sinks[0]._leases

    message, leases = asyncio.run(scenario())
    assert json.loads(message.payload)["t"] == 3
    assert list(leases) == [("waveform", "a")]


def test_read_only_daemon_takes_no_change(connected):
    async def scenario():
        async with connected(read_only=True) as (_, client, obeyed):
            assert not (await ask(client, type="acknowledge", id="x"))["ok"]
            assert (await ask(client, type="get_history", bed="a"))["ok"]
        return obeyed

    assert asyncio.run(scenario()) == ["get_history"]


def test_retained_command_is_not_obeyed(broker, connected):
    async def scenario():
        async with aiomqtt.Client(broker.host, broker.port) as client:
            await client.publish("ecgmon/d/command", '{"type":"pause"}', qos=1, retain=True)
        async with connected() as (_, client, obeyed):
            await ask(client, type="acknowledge", id="x")
        return obeyed

    assert asyncio.run(scenario()) == ["acknowledge"]


def test_cancelled_sink_stops_though_it_cannot_say_that_it_is_offline(broker, until, monkeypatch):
    async def fail(sink, client):
        raise aiomqtt.MqttError("timed out")

    async def scenario():
        sink = MqttSink(parse_broker(broker.url), Hub(name="d"), None)
        task = asyncio.create_task(sink.run())
        await until(lambda: sink._connected)
        task.cancel()
        await asyncio.wait([task], timeout=20)
        sink.close()
        return task.cancelled()

    monkeypatch.setattr(MqttSink, "_say_offline", fail)
    assert asyncio.run(scenario())


def test_alarms_are_kept_while_the_broker_is_down(broker, running, until, alarm, monkeypatch):
    up = asyncio.Event()
    session = MqttSink._session

    async def scenario():
        hub = Hub(name="d")
        async with running(sink := MqttSink(parse_broker(broker.url), hub, None), hub=hub):
            await until(lambda: sink._connected)

            async def once_the_listener_is_ready(sink):
                await up.wait()
                await session(sink)

            monkeypatch.setattr(MqttSink, "_session", once_the_listener_is_ready)
            broker.stop()
            for bed in "abc":
                hub.publish(bed, alarm())
            await until(lambda: sink.fault)
            broker.start()
            async with aiomqtt.Client(broker.host, broker.port) as client:
                await client.subscribe("ecgmon/#", qos=1)
                up.set()
                return [(await next_on(client, "alarm/+")).topic.value[-1] for _ in "abc"]

    assert asyncio.run(scenario()) == ["a", "b", "c"]


@pytest.mark.parametrize("leaf", ["alarm", "vitals"])
def test_publish_that_the_acl_denies_is_a_fault_and_an_alarm_is_kept(
    broker, running, until, alarm, tmp_path, monkeypatch, leaf
):
    monkeypatch.setattr("sinks.mqtt.sink._RETRY_S", 0.05)
    acl = tmp_path / "acl"
    acl.write_text(f"topic readwrite #\ntopic deny ecgmon/d/{leaf}/a\n")
    broker.restart("allow_anonymous true", f"acl_file {acl}")

    async def scenario():
        hub = Hub(name="d")
        sink = MqttSink(parse_broker(broker.url), hub, None)
        async with aiomqtt.Client(broker.host, broker.port) as client, running(sink, hub=hub):
            await client.subscribe("ecgmon/#", qos=1)
            await until(lambda: sink._connected)
            hub.publish("a", alarm() if leaf == "alarm" else {"type": "vitals", "t": 1})
            await until(lambda: f"refuses {leaf}" in (sink.fault or ""))
            hub.publish("b", alarm())
            assert (await next_on(client, "alarm/+")).topic.value.endswith("/b")
            if leaf == "alarm":
                assert sink.cursor == 0
                acl.write_text("topic readwrite #\n")
                broker.reload()
                assert (await next_on(client, "alarm/+")).topic.value.endswith("/a")
                await until(lambda: not sink.fault and sink.cursor == 2)

    asyncio.run(scenario())


def test_broker_without_mqtt_5_is_still_used(broker, running, until, monkeypatch):
    """A relay in front of the broker refuses version 5, as a broker of 3.1.1 does."""
    monkeypatch.setattr("sinks.mqtt.sink._RETRY_S", 0.05)

    async def copy(reader, writer):
        with closing(writer), suppress(ConnectionError):
            while data := await reader.read(65_536):
                writer.write(data)

    async def relay(reader, writer):
        if b"MQTT\x05" in (first := await reader.read(65_536)):
            writer.write(b"\x20\x02\x00\x01")
            return writer.close()
        upstream, to_broker = await asyncio.open_connection(broker.host, broker.port)
        to_broker.write(first)
        await asyncio.gather(copy(reader, to_broker), copy(upstream, writer))

    async def scenario():
        async with await asyncio.start_server(relay, "127.0.0.1") as server:
            url, hub = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}", Hub(name="d")
            async with running(sink := MqttSink(parse_broker(url), hub, None), hub=hub):
                await until(lambda: sink._connected and not sink.fault)
            await until(lambda: len(asyncio.all_tasks()) == 1)

    asyncio.run(scenario())
