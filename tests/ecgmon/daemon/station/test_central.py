import asyncio
import signal
from contextlib import suppress

import aiomqtt
from paho.mqtt.subscribe import simple

from ecgmon.config import Config
from ecgmon.daemon.station.central import Central
from monitor.links.broker import parse_broker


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
        return start("run", f"sim:vf?bed={name}-1&onset=10&speed=10&pulse=1", config=config)

    central = start("central", "--mqtt", broker.url)
    until(lambda: "connected" in central.log)
    station = central.client("?types=alarm,bed,limits")
    east, west = daemon("east"), daemon("west")
    east_vf, west_vf = (station.expect(bed=bed, kind="vf") for bed in ("east-1", "west-1"))
    viewer = central.client("?types=waveform")
    waveform = viewer.expect(type="waveform", bed="east-1")
    viewer.socket.close()  # Or every later reply would wait behind two fast waveforms.
    assert len(waveform["pulse"]) == len(waveform["samples"]) > 0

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
    assert "no_data" not in [alarm["kind"] for alarm in central.beds()["east-1"]["alarms"]]

    west.start()
    station.expect(id=lost["id"], state="ended")
    west.client("?since=0").expect(id=west_vf["id"], state="acknowledged")


def publishing(broker, name="east"):
    return f"name = '{name}'\nmqtt.url = '{broker.url}'"


def test_station_heals_after_the_broker_drops_a_burst(start, broker, ward, device, ecg, until):
    broker.restart("allow_anonymous true", "max_queued_messages 10")
    daemon, central = ward(config=publishing(broker)), start("central", "--mqtt", broker.url)
    bedside, station = daemon.client("?since=0"), central.client("?types=alarm,bed")
    (board := device("ecg/a")).play(ecg("sinus"))
    station.expect(type="bed", bed="a")
    central.process.send_signal(signal.SIGSTOP)
    for limit in range(130, 170):
        assert bedside.ask("set_limits", bed="a", brady_bpm=45, tachy_bpm=limit)["ok"]
    board.play(ecg("vf"), due=lambda taken_s: max(0, taken_s - 10))
    vf = bedside.expect(kind="vf", state="raised")
    assert bedside.ask("acknowledge", id=vf["id"])["ok"]
    where = {"hostname": broker.host, "port": broker.port}
    until(lambda: b'"acknowledged":true' in simple("ecgmon/east/snapshot", **where).payload)
    central.process.send_signal(signal.SIGCONT)

    station.expect(id=vf["id"], state="acknowledged")
    assert [m["state"] for m in station.heard if m.get("id") == vf["id"]] == [
        "raised",
        "acknowledged",
    ]
    tile = station.expect_where(lambda m: any(a["id"] == vf["id"] for a in m.get("alarms", ())))
    assert tile["limits"]["tachy_bpm"] == 169
    assert "being dropped" in broker.log


def test_restarted_station_remembers_a_dead_daemon_and_its_own_feed(start, broker, until):
    central = start("central", "--mqtt", broker.url)
    daemon = start("run", "sim:vf?bed=a&onset=5&speed=10", config=publishing(broker))
    station = central.client("?since=0&types=alarm,status")
    vf = station.expect(kind="vf", state="raised")
    seen_s = central.client().snapshot["uptime_s"]
    station.expect_where(lambda m: m.get("uptime_s", 0) > seen_s + 2.5)  # It saves every second.
    daemon.kill()
    central.process.terminate()
    central.process.wait(60)
    broker.restart()
    central.start()

    station = central.client(f"?since={vf['seq'] - 1}")
    assert vf["id"] in [alarm["id"] for alarm in station.beds["a"]["alarms"]]
    assert station.snapshot["resumed"]
    assert station.expect(id=vf["id"]) == vf
    until(lambda: "daemon east" in central.faults())
    central.kill()
    central.start("central", "--mqtt", broker.url, "--expect", "west")
    station = central.client("?since=0")
    until(
        lambda: "no word from daemon east" in [a["reason"] for a in central.beds()["a"]["alarms"]]
    )
    station.expect(bed="daemon west", kind="no_data", reason="no word from daemon west")
    until(lambda: {"daemon east", "daemon west"} <= set(central.faults()))
    assert not station.ask("remove_bed", bed="daemon west")["ok"]
    assert station.ask("remove_bed", bed="a")["ok"]
    until(lambda: "daemon east" not in central.faults())


def test_two_daemons_with_one_name_are_reported_and_both_shown(start, broker, until):
    central = start("central", "--mqtt", broker.url)
    station = central.client("?types=alarm,bed,status")
    start("run", "sim:vf?bed=a&onset=5&speed=5", config=publishing(broker))
    vf = station.expect(bed="a", kind="vf")
    second = start("run", "sim:sinus?bed=a", config=publishing(broker))
    station.expect_where(lambda m: "also named east" in str(m.get("faults")))
    assert "name" in second.faults()
    beds = until(lambda: len(beds := central.beds()) == 2 and beds)
    assert vf["id"] in [alarm["id"] for alarm in beds["a"]["alarms"]]
    assert not [m for m in station.heard if m.get("removed")]


def test_strip_over_the_brokers_limit_reaches_the_station_whole(start, broker, until):
    broker.restart("allow_anonymous true", "max_packet_size 262144")
    daemon = start("run", "sim:vf?bed=a&leads=12&onset=30&speed=20", config=publishing(broker))
    station, bedside = start("central", "--mqtt", broker.url).client(), daemon.client("?since=0")
    asked = {"bed": "a", "id": bedside.expect(kind="vf")["id"]}
    until(lambda: len(bedside.ask("get_strip", **asked).get("samples", ())) > 59 * 250)
    station.expect(type="vitals", bed="a")
    assert (
        station.ask("get_strip", **asked).get("samples")
        == bedside.ask("get_strip", **asked)["samples"]
    )
    assert "no connection" not in daemon.log


def test_snapshot_over_the_brokers_limit_reaches_the_station(start, broker, until):
    broker.restart("allow_anonymous true", "max_packet_size 2000")
    start("run", "sim:sinus?bed=a", config=publishing(broker))
    central = start("central", "--mqtt", broker.url)
    until(lambda: "a" in central.beds())
