"""Simulated devices, through real terminals and a real broker, into the real pipeline."""

import asyncio
import functools
from contextlib import asynccontextmanager

import pytest

from monitor.analyzer import warm_up
from monitor.links.broker import parse_broker
from monitor.pipeline.hub import Hub
from monitor.pipeline.loop import Loop
from monitor.pipeline.runner import Pipeline
from monitor.pipeline.sink import Sink
from simulators.ecg import Patient, first_samples
from simulators.mqtt_device import MqttDevice
from simulators.scenarios import Script
from simulators.serial_device import SerialDevice
from sources import open_source
from sources.formats import open_recording
from sources.wire import DECODERS


class Events(Sink):
    name = "test"

    def __init__(self):
        super().__init__()
        self.seen = []

    def offer(self, message):
        self.seen.append(message.fields)

    async def run(self):
        pass

    def alarms(self, **fields):
        wanted = {"type": "alarm", **fields}.items()
        return [event for event in self.seen if wanted <= event.items()]

    def beats_after(self, t):
        return [event for event in self.seen if event["type"] == "beat" and event["t"] > t]


def run(coroutine):
    with asyncio.Runner(loop_factory=Loop) as runner:
        return runner.run(coroutine)


async def until(condition):
    async with asyncio.timeout(120):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    return result


@asynccontextmanager
async def running(*coroutines):
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(coroutine) for coroutine in coroutines]
        yield
        for task in tasks:
            task.cancel()


@asynccontextmanager
async def monitoring(source):
    warm_up()
    hub, events = Hub(), Events()
    hub.sinks.append(events)
    pipeline = Pipeline({"source": source}, hub)
    async with running(hub.run(), pipeline.run()):
        yield events


def first_red_alarm(url, play=lambda: asyncio.sleep(0)):
    async def watch():
        source = open_source(url)
        source.live = False  # Sped up, the signal owes nothing to the wall clock.
        async with monitoring(source) as events, running(play()):
            return (await until(lambda: events.alarms(priority="high")))[0]

    alarm = run(watch())
    return alarm["kind"], alarm["t"]


@functools.cache
def replayed(record):
    kind, t = first_red_alarm(f"replay:{record}?speed=0")
    assert kind in ("vf", "vt")
    return kind, pytest.approx(t, abs=1)


def cu01(data):
    return first_samples(open_recording(data / "cudb/cu01").chunks(), 240 * 250)


@pytest.mark.parametrize("protocol", DECODERS)
def test_cu01_through_a_terminal_alarms_as_its_replay_does(data, tmp_path, protocol):
    device = SerialDevice(protocol, tmp_path / "port", 250)
    alarm = first_red_alarm(device.url, lambda: device.run(cu01(data), speed=0))
    assert alarm == replayed(data / "cudb/cu01")


def test_cu01_through_a_broker_alarms_as_its_replay_does(data, broker, caplog):
    async def publish():
        await until(lambda: "subscribed" in caplog.text)
        await MqttDevice(parse_broker(broker.url), "ecg/cu01", 250).run(cu01(data), speed=0)

    caplog.set_level("INFO")
    assert first_red_alarm(f"{broker.url}/ecg/+", publish) == replayed(data / "cudb/cu01")


def outlives_an_outage(url, device, cut, mend):
    """`no_data` comes and goes, with no other alarm, and beats resume at the clock's time."""

    async def watch():
        clock = asyncio.get_running_loop().time
        sinus = Patient(script=Script(scenario="sinus")).chunks()
        async with monitoring(open_source(url)) as events, running(device.run(sinus)):
            before = (await until(lambda: events.beats_after(2)))[-1]["t"]
            cut_at, earlier = clock(), len(events.alarms())
            await cut()
            await until(lambda: events.alarms()[earlier:])
            await mend()
            _, ended = await until(lambda: (new := events.alarms()[earlier:])[1:] and new[:2])
            after = (await until(lambda: events.beats_after(ended["t"] + 1)))[-1]["t"]
            steps = [(alarm["kind"], alarm["state"]) for alarm in events.alarms()[earlier:]]
            assert steps == [("no_data", "raised"), ("no_data", "ended")]
            assert after - before == pytest.approx(clock() - cut_at, abs=3)

    run(watch())


def test_monitoring_resumes_after_the_port_is_unplugged(tmp_path):
    device = SerialDevice("cyton", tmp_path / "port", 250)
    outlives_an_outage(device.url, device, device.unplug, device.plug)


def test_monitoring_resumes_after_the_broker_is_killed(broker):
    outlives_an_outage(
        f"{broker.url}/ecg/a",
        MqttDevice(parse_broker(broker.url), "ecg/a", 250),
        lambda: asyncio.to_thread(broker.stop),
        lambda: asyncio.to_thread(broker.start),
    )
