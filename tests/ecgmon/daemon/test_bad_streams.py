"""Streams that are mixed up, late or refused, through a real broker into a real daemon."""

import time
from datetime import datetime

from paho.mqtt.publish import multiple


def sent_at(message):
    return datetime.fromisoformat(message["time"]).timestamp()


def test_two_devices_on_one_topic_raise_no_data_with_that_reason(ward, device, ecg):
    client, first, second = ward().client(), device("ecg/a"), device("ecg/a")
    second.seq = 5000
    first.play(ecg("sinus"))
    second.play(ecg("vf"))
    alarm = client.expect_reason("two devices", bed="a", kind="no_data", state="raised")
    assert (
        client.expect_where(lambda m: m["type"] == "vitals" and m["seq"] > alarm["seq"])["hr"]
        is None
    )


def test_backlog_is_held_as_no_data_and_counts_no_time_twice(ward, device, ecg):
    client = ward().client("?types=alarm,vitals")
    for bed, pace in (("drained", 2), ("dumped", 1000)):
        device(f"ecg/{bed}").play(
            ecg("vf", onset_s=9),
            due=lambda s, pace=pace: s if s < 2 else max(s, 12 + (s - 2) / pace),
        )
    began = time.time()
    for bed, caught_up_s in (("drained", 22), ("dumped", 12)):
        late = client.expect_reason("s behind", bed=bed, kind="no_data", state="raised")
        assert 9 < client.expect(bed=bed, kind="vf")["t"] < 19
        ended = client.expect(id=late["id"], state="ended")
        assert sent_at(ended) - began > caught_up_s - 1
        vitals = [m for m in client.heard if m["type"] == "vitals" and m["bed"] == bed]
        assert {m["hr"] for m in vitals if late["seq"] < m["seq"] < ended["seq"]} == {None}
        assert max(m["t"] - (sent_at(m) - began) for m in vitals) < 1.5


def test_bed_past_max_beds_is_a_fault_until_another_is_removed(ward, device, ecg, until):
    daemon = ward("?max_beds=1")
    client = daemon.client("?types=bed,status")
    device("ecg/first").send(ecg("sinus")[:50])
    client.expect(type="bed", bed="first")
    device("ecg/second").play(ecg("sinus"))
    client.expect_where(lambda m: "second" in m.get("faults", {}).get("beds", ""))
    assert "beds" in daemon.faults()
    until(lambda: client.ask("remove_bed", bed="first")["ok"])
    client.expect(type="bed", bed="second")


def test_vf_alarm_carries_across_a_corrected_rate(ward, device, ecg):
    client, board, vf = ward().client(), device("ecg/a"), ecg("vf")
    board.play(vf, fs=240)
    raised = client.expect(kind="vf", state="raised")
    board.play(vf[2500:], due=lambda taken_s: taken_s / 4)
    client.expect_where(lambda m: m["type"] == "vitals" and m["t"] > raised["t"] + 15)
    assert [m for m in client.heard if m.get("kind") == "vf"] == [raised]


def test_each_beds_warning_is_logged(ward, broker, until):
    daemon, beds = ward("?fs=250"), ("icu-1", "icu-2")
    multiple([(f"ecg/{bed}", "{") for bed in beds], hostname=broker.host, port=broker.port)
    for bed in beds:
        until(
            lambda bed=bed: any(
                bed in line for line in daemon.log.splitlines() if "WARNING" in line
            )
        )
