import asyncio
from contextlib import suppress

import aiomqtt
from paho.mqtt.subscribe import simple

from ecgmon.config import Config
from ecgmon.daemon.central import Central
from monitor.broker import parse_broker


def test_station_stops_though_its_client_swallows_the_cancellation(broker, monkeypatch):
    subscribing = asyncio.Event()

    async def subscribe(client, topics):
        if not subscribing.is_set():
            subscribing.set()
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()

    async def scenario():
        task = asyncio.create_task(Central(Config(), parse_broker(broker.url)).run())
        await asyncio.wait_for(subscribing.wait(), 60)
        task.cancel()
        await asyncio.wait([task], timeout=20)
        return task.cancelled()

    monkeypatch.setattr(aiomqtt.Client, "subscribe", subscribe)
    assert asyncio.run(scenario())


def test_two_daemons_on_one_station_and_one_dies(start, broker, until):
    def daemon(name):
        config = f"name = '{name}'\nmqtt.url = '{broker.url}'"
        return start("run", f"sim:vf?bed={name}-1&onset=10&speed=10", config=config)

    central = start("central", "--mqtt", broker.url)
    until(lambda: "connected" in central.log)
    station = central.client("?types=alarm,bed,limits,waveform")
    east, west = daemon("east"), daemon("west")
    east_vf, west_vf = (station.expect(bed=bed, kind="vf") for bed in ("east-1", "west-1"))
    assert station.expect(type="waveform", bed="east-1")["samples"]

    bedside = east.client()
    until(lambda: station.ask("acknowledge", id=east_vf["id"])["ok"])
    bedside.expect(id=east_vf["id"], state="acknowledged")
    assert station.ask("set_limits", bed="east-1", brady_bpm=44, tachy_bpm=144)["ok"]
    station.expect(type="limits", bed="east-1", brady_bpm=44)
    until(lambda: station.ask("get_strip", bed="east-1", id=east_vf["id"])["ok"])

    west.kill()
    reason = "no word from daemon west"
    lost = station.expect(bed="west-1", kind="no_data", state="raised", reason=reason)
    will = simple("ecgmon/west/online", hostname=broker.host, port=broker.port)
    assert (will.payload, will.retain) == (b"false", True)
    assert station.ask("acknowledge", id=west_vf["id"])["ok"]
    assert "no_data" not in [alarm["kind"] for alarm in central.client().beds["east-1"]["alarms"]]

    west.start()
    station.expect(id=lost["id"], state="ended")
    west.client("?since=0").expect(id=west_vf["id"], state="acknowledged")
