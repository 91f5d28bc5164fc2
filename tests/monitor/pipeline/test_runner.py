import asyncio
import time
from contextlib import asynccontextmanager

import pytest

from monitor import Analyzer
from monitor.errors import InputError
from monitor.pipeline import bed, faults, runner
from monitor.pipeline.hub import Hub
from monitor.pipeline.runner import Pipeline
from monitor.stream import Block


class Device:
    """A live source that sends what the test gives it, and raises it if it is an exception."""

    live = True

    def __init__(self, *beds):
        self.beds = beds
        self.queue = asyncio.Queue()

    def send(self, name, samples):
        self.queue.put_nowait(Block(bed=name, fs=250, samples=samples))

    async def blocks(self):
        while not isinstance(item := await self.queue.get(), Exception):
            yield item
        raise item


@asynccontextmanager
async def running(recorder, **sources):
    hub = Hub()
    hub.sinks.append(recorder)
    pipeline = Pipeline(sources, hub)
    delivering, analysing = asyncio.create_task(hub.run()), asyncio.create_task(pipeline.run())
    yield hub
    assert not analysing.done()
    analysing.cancel()
    await asyncio.wait([analysing])
    hub.close()
    await delivering


def test_wildcard_with_no_bed_alarms_until_one_comes(run, recorder, vf, monkeypatch):
    monkeypatch.setattr(bed, "SILENT_S", 0.05)

    async def scenario():
        async with running(recorder, wildcard=(device := Device())) as hub:
            await recorder.expect(bed="wildcard", kind="no_data", state="raised")
            device.send("a", vf[:250])
            await recorder.expect(bed="wildcard", removed=True)
        return list(hub.ward.beds)

    assert run(scenario()) == ["a"]


def test_two_sources_cannot_declare_one_bed():
    with pytest.raises(InputError, match="two sources"):
        Pipeline({"x": Device("a"), "y": Device("a")}, Hub())


def test_second_source_for_a_bed_is_refused_visibly(run, recorder, vf):
    async def scenario():
        async with running(recorder, own=Device("a"), other=(other := Device())) as hub:
            other.send("a", vf)
            other.send("b", vf[:500])
            await recorder.expect(bed="b", type="vitals")
            return hub.status()["faults"]["beds"]

    assert "two sources" in run(scenario())
    assert not recorder.find(bed="a", type="vitals")


def test_beds_that_start_together_report_features_in_turn(run, recorder, vf):
    async def scenario():
        async with running(recorder, device=(device := Device(*"abcdef"))):
            for name in "abcdef":
                device.send(name, vf[:4000])
                await recorder.expect(bed=name, type="vitals", t=15.0)

    run(scenario())
    times = [[m["t"] for m in recorder.find(bed=name, type="features")][:2] for name in "abcdef"]
    assert times == [[5, 10], [6, 11], [7, 12], [8, 13], [9, 14], [5, 10]]


def test_failed_source_is_read_again(run, recorder, vf, monkeypatch):
    monkeypatch.setattr(runner, "_RETRY_S", 0.01)

    async def scenario():
        async with running(recorder, device=(device := Device("a"))):
            device.queue.put_nowait(RuntimeError())
            device.send("a", vf)
            return await recorder.expect(kind="vf")

    assert run(scenario())["bed"] == "a"


def test_one_beds_exception_touches_no_other(run, recorder, vf, monkeypatch):
    push = Analyzer.push
    monkeypatch.setattr(Analyzer, "push", lambda a, b: push(a, b) if b.shape[1] == 2 else 1 / 0)

    async def scenario():
        async with running(recorder, device=(device := Device("bad", "good"))):
            device.send("bad", vf[:, :1])
            device.send("good", vf)
            await recorder.expect(bed="good", kind="vf")

    run(scenario())
    failed = [m["bed"] for m in recorder.find(kind="no_data") if "failed" in m["reason"]]
    assert failed == ["bad"]


def test_overload_sheds_the_display_and_alarms_but_loses_no_sample(run, recorder, vf, monkeypatch):
    monkeypatch.setattr(faults, "BEHIND_S", 0.2)
    monkeypatch.setattr(runner, "SHED_S", 0.1)
    monkeypatch.setattr(runner, "RECOVERY_S", 600)

    async def scenario():
        async with running(recorder, device=(device := Device("a"))) as hub:
            await recorder.expect(type="status")
            time.sleep(0.3)  # noqa: ASYNC251
            await recorder.expect(kind="no_data")
            device.send("a", vf)
            await recorder.expect(kind="vf")
            return hub.status()["faults"]

    assert "overload" in run(scenario())
    assert "behind" in recorder.find(kind="no_data")[0]["reason"]
    assert not recorder.find(type="waveform") + recorder.find(type="features")
    beats = [event.t for event in Analyzer(250).push(vf) if event.type == "beat"]
    assert [m["t"] for m in recorder.find(type="beat")] == beats


def test_steps_of_the_system_clock_change_no_alarm(run, recorder, vf, monkeypatch):
    calendar = time.time

    async def scenario():
        async with running(recorder, device=(device := Device("a"))) as hub:
            for n, step_s in enumerate((0, 86_400, -86_400, 3600)):
                monkeypatch.setattr(time, "time", lambda step_s=step_s: calendar() + step_s)
                device.send("a", vf[n * 5000 : (n + 1) * 5000])
                await recorder.expect(type="vitals", t=20.0 * n + 15)
            assert hub.acknowledge(recorder.find(kind="vf")[0]["id"])
            hub.pause_audio(True)
            monkeypatch.setattr(time, "time", lambda: calendar() + 10**6)
            await recorder.expect(type="pause")
            assert hub.status()["paused_s"] > 0
            assert hub.ward.beds["a"].display.shown()[0].acknowledged

    run(scenario())
    expected = [(e.kind, e.state, e.t) for e in Analyzer(250).push(vf) if e.type == "alarm"]
    alarms = [m for m in recorder.find(type="alarm") if m["state"] != "acknowledged"]
    assert [(m["kind"], m["state"], m["t"]) for m in alarms] == expected
    assert len({m["time"][:10] for m in recorder.find(type="vitals")}) >= 3
