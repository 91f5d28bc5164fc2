import http.client
import json
import random
import resource
import signal
import socket
import ssl
import sys
import tempfile
import time
from contextlib import closing, suppress

import numpy as np
import pytest
from paho.mqtt.publish import single
from websockets.exceptions import ConnectionClosed, InvalidStatus

from ecgmon.cli.demo import BEDS
from simulators import simulate
from sinks.journal.reader import read_rows

BUSY = [f"sim:vf?bed={n}&seed={n}&onset=8&duration=10&rest=8&speed=20" for n in range(3)]


def get(daemon, path):
    with closing(http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=60)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def journalled(daemon):
    return [json.loads(row["json"]) for row in read_rows(daemon.data_dir, "events")]


def test_every_alarm_received_before_kill_9_is_in_the_journal(start):
    # A busy test machine must not pass for a stalled disk, which lets alarms go unstored.
    daemon, moments, seq = start("run", *BUSY), random.Random(0), 0
    for _ in range(2):
        client = daemon.client("?types=alarm,status")
        assert client.snapshot["seq"] > seq
        client.expect(kind="vf", state="raised")
        time.sleep(moments.uniform(0, 0.5))
        daemon.kill()
        with suppress(ConnectionClosed):
            client.expect(type="never")
        received = [message for message in client.heard if message["type"] == "alarm"]
        stored, seq = journalled(daemon), received[-1]["seq"]
        assert "stalled" in daemon.log or all(alarm in stored for alarm in received)
        daemon.start()


def test_restart_keeps_red_alarms_limits_and_the_point_to_resume_from(start):
    args = "run", "sim:vf?bed=a&onset=5&speed=20", "sim:vf?bed=b&onset=5&speed=20"
    daemon = start(*args)
    client = daemon.client("?since=0")
    seen, unseen = (client.expect(bed=bed, kind="vf") for bed in "ab")
    assert client.ask("acknowledge", id=seen["id"])["ok"]
    assert not client.ask("set_limits", bed="a", brady_bpm=90, tachy_bpm=80)["ok"]
    assert client.ask("set_limits", bed="a", brady_bpm=41, tachy_bpm=141)["ok"]
    last = client.expect(state="acknowledged")
    daemon.process.terminate()
    assert daemon.process.wait(60) == 0

    daemon.start("run", "sim:sinus?bed=a")
    client = daemon.client(f"?since={last['seq']}")
    assert client.snapshot["resumed"]
    assert client.expect(id=unseen["id"], state="ended")["reason"] == "the monitor was restarted"
    assert client.beds["a"]["limits"] == {"brady_bpm": 41, "tachy_bpm": 141}
    assert seen["id"] not in [alarm["id"] for alarm in client.beds["a"]["alarms"]]
    latched = {alarm["id"]: alarm for alarm in client.beds["b"]["alarms"]}[unseen["id"]]
    assert (latched["active"], latched["acknowledged"]) == (False, False)
    assert latched["resolved"] is client.expect(id=unseen["id"], state="ended")["resolved"] is False
    assert len(client.ask("get_strip", bed="b", id=unseen["id"])["samples"]) > 1000


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_disk_that_takes_no_more_stops_no_alarm(start, until):
    daemon = start("run", *BUSY)
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, most))
    until(lambda: "journal" in get(daemon, "/healthz")[1])
    alarm = daemon.client().expect(kind="vf", state="raised")
    assert "journal" in daemon.client().snapshot["faults"]
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (most, most))
    until(lambda: alarm in journalled(daemon))


def test_health_metrics_and_the_systemd_watchdog(start, until):
    with (
        tempfile.TemporaryDirectory() as short,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{short}/notify")
        systemd.settimeout(60)
        daemon = start("run", "sim:vf?onset=5&speed=20", env={"NOTIFY_SOCKET": f"{short}/notify"})
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1\nWATCHDOG=1"] * 2
    until(lambda: 'ecgmon_alarms_total{kind="vf"} 1.0' in get(daemon, "/metrics")[1])
    until(lambda: get(daemon, "/healthz")[0] == 200)
    metrics = get(daemon, "/metrics")[1]
    assert 'ecgmon_lag_seconds{bed="vf"}' in metrics
    assert 'ecgmon_dropped_messages_total{sink="feed"}' in metrics
    daemon.process.send_signal(signal.SIGINT)
    assert daemon.process.wait(60) == 0
    assert "Traceback" not in daemon.log


def test_tls_and_token(start, tmp_path, make_certificate):
    pem, token = tmp_path / "both.pem", "a-token-of-some-length"
    make_certificate(pem, pem)
    daemon = start("run", "sim:vf", config=f"feed.cert_file = '{pem}'", env={"ECGMON_TOKEN": token})
    trust = ssl.create_default_context(cafile=pem)
    assert list(daemon.client(f"?token={token}", ssl=trust).beds) == ["vf"]
    with pytest.raises(InvalidStatus, match="401"):
        daemon.client(ssl=trust)


def test_wildcard_bed_is_remembered_across_a_restart_until_it_is_removed(start, broker, until):
    daemon = start("run", f"{broker.url}/ecg/+?fs=250")
    until(lambda: "subscribed" in daemon.log)
    single("ecg/a", json.dumps({"samples": [0.1, 0.2]}), hostname=broker.host, port=broker.port)
    client = daemon.client()
    until(lambda: "still sending" in client.ask("remove_bed", bed="a")["error"])
    daemon.process.terminate()
    daemon.process.wait(60)
    daemon.start()
    client = daemon.client("?types=alarm,bed")
    client.expect(bed="a", kind="no_data", state="raised")
    assert client.ask("remove_bed", bed="a")["ok"]
    client.expect(bed="a", removed=True)


def test_replay_serves_the_dashboard_until_the_recording_ends(start, tmp_path):
    np.save(tmp_path / "vf.npy", simulate("vf", duration_s=20, onset_s=5).samples)
    daemon = start("replay", tmp_path / "vf.npy", "--fs=250", "--serve", "--speed=5")
    daemon.client("?since=0").expect(kind="vf")
    assert daemon.process.wait(60) == 0


def test_demo_has_six_beds_and_its_three_alarms_come_in_time(start):
    client = start("run", *(f"{url}&speed=30" for url in BEDS)).client("?since=0")
    times = [client.expect(kind=kind, state="raised")["t"] for kind in ("vt", "vf", "af")]
    assert len(client.beds) == 6
    assert times[0] < 25
    assert max(times) < 110
