"""A real daemon and a real station, with the real Apprise and the `hl7` package's receiver."""

import urllib.request

LABEL = "=<b>A|N^</b>"


def tables(phone, hospital, alarms='"high"'):
    return f"""
        [[notify]]
        url = '{phone.url}'
        alarms = [{alarms}]
        after_s = 1
        quiet_s = 1
        identify = true
        [hl7]
        host = '127.0.0.1'
        port = {hospital.port}
        vitals_every_s = 1
        identify = true"""


def test_unanswered_red_alarm_outlives_an_outage_a_discharge_and_a_kill(
    ward, device, ecg, phone, hospital, until
):
    phone.status = 503
    hospital.stop()
    daemon = ward(config=f"[beds.a]\n{tables(phone, hospital)}")
    client, bed = daemon.client("?types=alarm,status"), device("ecg/a")
    assert client.ask("admit", bed="a", label=LABEL, patient_id="0042")["ok"]
    bed.play(ecg("vf", onset_s=5)[: 20 * 250], due=lambda taken_s: taken_s / 10)
    vf = client.expect(kind="vf", state="raised")
    until(lambda: {"pager 1", "hl7"} <= set(daemon.faults()))
    status = client.expect_where(lambda message: "pager 1" in message.get("faults", ()))
    assert "HTTP 503" in status["faults"]["pager 1"]
    bed.stop()
    assert client.ask("discharge", bed="a")["ok"]
    assert client.ask("admit", bed="a", label="B. O.", patient_id="0043")["ok"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{daemon.url}metrics") as metrics:
        told = f"{metrics.read()} {status} {daemon.log}"
    assert not any(secret in told for secret in ("s3cret", LABEL))
    daemon.kill()

    phone.status = 200
    hospital.start()
    daemon.start()
    until(lambda: phone.pages and not daemon.faults())
    line = next(line for line in phone.pages[0]["message"].splitlines() if "V-FIB" in line)
    assert line.startswith(f"RED V-FIB at a ({LABEL}, 0042)")
    assert "UNRESOLVED, patient discharged, not acknowledged" in line

    def of_vf():
        return [message for message in hospital.alarms if vf["id"] in str(message)]

    until(lambda: "inactive" in [message["OBX6.F5"] for message in of_vf()])
    assert [message["OBX5.F5"] for message in of_vf()] == ["start", "update", "reset"]
    assert {(message["PID.F3"], message["PID.F5"]) for message in of_vf()} == {("0042", LABEL)}
    daemon.process.terminate()
    assert daemon.process.wait(60) == 0

    daemon.start()
    daemon.process.terminate()
    assert daemon.process.wait(60) == 0
    assert (len(phone.pages), len(of_vf())) == (1, 3)


def test_station_pages_and_reports_for_its_daemons_and_for_their_death(
    start, broker, phone, hospital, until
):
    config = tables(phone, hospital, '"high", "no_data"')
    station = start("central", "--mqtt", broker.url, config=config)
    own = f"name = 'east'\nmqtt.url = '{broker.url}'"
    daemon = start("run", "sim:vf?bed=a&onset=5&speed=4", config=own)

    def paged(words):
        return any(words in page["message"] for page in phone.pages)

    until(lambda: paged("RED V-FIB at a") and hospital.vitals)
    assert ("a", "start", "active") in hospital.steps
    daemon.kill()
    until(lambda: paged("no word from daemon east"))

    # The daemon cannot make an event of this, so only the station's own picture tells of it.
    vf = next(alarm for alarm in station.beds()["a"]["alarms"] if alarm["kind"] == "vf")
    assert station.client().ask("acknowledge", id=vf["id"])["ok"]
    until(lambda: "alert-acknowledged" in [message["OBX7.F5"] for message in hospital.alarms])


def test_killed_station_delivers_what_it_owed_and_what_was_raised_meanwhile(
    start, broker, ward, device, ecg, phone, hospital, until
):
    phone.status = 503
    hospital.stop()
    station = start("central", "--mqtt", broker.url, config=tables(phone, hospital))
    daemon = ward(config=f"name = 'east'\nmqtt.url = '{broker.url}'\n[beds.a]\n[beds.b]")
    bedside, desk = daemon.client("?types=alarm"), station.client("?types=alarm,status")
    for bed in "ab":
        until(lambda bed=bed: desk.ask("admit", bed=bed, label=LABEL, patient_id=bed)["ok"])
    device("ecg/a").send(ecg("vf")[:2500])
    owed = desk.expect(bed="a", kind="vf", state="raised")
    desk.expect_where(lambda message: {"pager 1", "hl7"} <= set(message.get("faults", ())))
    station.kill()
    device("ecg/b").send(ecg("vf")[:2500])
    missed = bedside.expect(bed="b", kind="vf", state="raised")

    phone.status = 200
    hospital.start()
    station.start()
    for bed, alarm in (("a", owed), ("b", missed)):
        line = f"RED V-FIB at {bed} ({LABEL}, {bed})"
        until(lambda line=line: any(line in page["message"] for page in phone.pages))
        first = until(lambda alarm=alarm: [m for m in hospital.alarms if alarm["id"] in str(m)])[0]
        assert (first["OBX5.F5"], first["PID.F3"], first["PID.F5"]) == ("start", bed, LABEL)
    until(lambda: not station.faults())
