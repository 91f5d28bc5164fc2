"""Every message here is parsed by the `hl7` package's own receiver."""

import asyncio
import ssl

import pytest

from monitor.catalogue import KINDS
from monitor.events import Vitals
from monitor.pipeline.admission import Admission
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message, utc
from sinks.alarm_steps import MISSING_STATUSES
from sinks.hl7 import backlog, codes
from sinks.hl7 import sink as hl7_sink
from sinks.hl7.table import Hl7Table
from sinks.output import Surroundings

ADMITTED = Admission(label="A. N.", patient_id="0042", note="paced")


def vitals(hr=72, **more):
    return Vitals(t=1, hr=hr, rhythm="sinus", quality=1, **more).to_dict()


def bed_of(message):
    return message["PV1.F3.R1.C3"]


def ack(code, control_id, more=""):
    return f"\x0bMSH|^~\\&|||||||ACK|1|P|2.6\rMSA|{code}|{control_id}\r{more}\x1c\r".encode()


@pytest.fixture
def play(hospital, running, tmp_path, monkeypatch):
    """Runs `scenario(hub, sink)`. `before` is given the sink before it starts."""
    monkeypatch.setattr(backlog, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(backlog, "LAST_RETRY_S", 0.02)
    monkeypatch.setattr(hl7_sink, "_AFTER_FAILURE_S", 0)

    def play(scenario, before=lambda sink: None, **keys):
        async def main():
            hub = Hub(name="east")
            table = Hl7Table(host="127.0.0.1", port=hospital.port, **keys)
            sink = table.make(Surroundings(hub=hub, execute=None, data_dir=tmp_path))
            before(sink)
            async with running(sink, hub=hub):
                await scenario(hub, sink)
            return sink

        return asyncio.run(main())

    return play


@pytest.fixture
def send(play, until):
    """Publishes events for bed a, one at a time, and waits until nothing is owed."""

    def send(*events, admission=None, **keys):
        async def scenario(hub, sink):
            if admission:
                hub.admissions.enter("a", admission)
            for event in events:
                hub.publish("a", event)
                await hub.settled()
            await until(lambda: not sink.queued)

        return play(scenario, **keys)

    return send


def test_alarm_is_laid_out_as_pcd_04(send, hospital, alarm):
    raised = alarm(id="f00d", time="2025-01-31T08:01:02.004Z")
    send(raised, admission=ADMITTED, identify=True, unit="ICU", assigning_authority="H")
    at = "20250131080102.004+0000"
    assert str(hospital.alarms[0]).strip().split("\r") == [
        f"MSH|^~\\&|east||||{at}||ORU^R40^ORU_R40|1|P|2.6|||AL|NE||UNICODE UTF-8|||"
        "IHE_PCD_ACM_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.4.1^ISO",
        "PID|||0042^^^H^PI||A. N.^^^^^^U",
        "PV1||I|ICU^^a",
        f"OBR|1||f00d^east|196616^MDC_EVT_ALARM^MDC|||{at}",
        "NTE|1||paced",
        "OBX|1||69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC|1.0.0.0|||||||X|||||||a^east",
        "OBX|2||69798^MDC_DEV_ECG_VMD^MDC|1.1.0.0|||||||X",
        "OBX|3|ST|199806^MDC_EVT_ECG_V_FIB^MDC^vf^V-FIB^99ECGMON|1.1.0.0.1|V-FIB: why||||||R|||"
        + at,
        "OBX|4|CWE|68480^MDC_ATTR_ALERT_SOURCE^MDC|1.1.0.0.2|69798^MDC_DEV_ECG_VMD^MDC||||||R",
        "OBX|5|ST|68481^MDC_ATTR_EVENT_PHASE^MDC|1.1.0.0.3|start||||||R",
        "OBX|6|ST|68482^MDC_ATTR_ALARM_STATE^MDC|1.1.0.0.4|active||||||R",
        "OBX|7|ST|68483^MDC_ATTR_ALARM_INACTIVATION_STATE^MDC|1.1.0.0.5|enabled||||||R",
        "OBX|8|ST|68484^MDC_ATTR_ALARM_PRIORITY^MDC|1.1.0.0.6|PH||||||R",
        "OBX|9|ST|68485^MDC_ATTR_ALERT_TYPE^MDC|1.1.0.0.7|SP||||||R",
    ]


@pytest.mark.parametrize(
    ("priority", "states", "told"),
    [
        ("high", ["ended", "acknowledged"], ["update latched", "reset inactive"]),
        ("high", ["acknowledged", "ended"], ["update active", "end inactive"]),
        ("high", ["ended", "discharge"], ["update latched", "reset inactive"]),
        ("high", ["ended", "standby"], ["update latched", "reset inactive"]),
        ("medium", ["ended"], ["end inactive"]),
        ("medium", ["escalated"], ["escalate active"]),
    ],
)
def test_each_step_has_its_phase_and_names_the_first(send, hospital, alarm, priority, states, told):
    raised = alarm(priority=priority)
    events = {
        "ended": raised | {"state": "ended", "resolved": True},
        "acknowledged": raised | {"state": "acknowledged"},
        "escalated": raised | {"state": "escalated", "priority": "high"},
        "discharge": {"type": "discharge"},
        "standby": {"type": "standby", "on": True, "alarms": [{"id": raised["id"]}]},
    }
    send(raised, *map(events.get, states))
    assert [f"{phase} {state}" for _, phase, state in hospital.steps] == ["start active", *told]
    assert {message["OBR.F29.R1.C2.S1"] for message in hospital.alarms[1:]} == {raised["id"]}
    assert len({message["OBR.F3"] for message in hospital.alarms}) == len(told) + 1


def test_unresolved_ending_says_so(send, hospital, alarm):
    raised = alarm()
    send(raised, raised | {"state": "ended", "resolved": False, "reason": "signal lost"})
    assert hospital.alarms[1]["OBX3.F5"] == "V-FIB UNRESOLVED: why; signal lost"


def test_acknowledgement_after_a_restart_does_not_make_a_latched_alarm_active(
    send, hospital, alarm
):
    raised = alarm(bed="a", seq=1, time=utc())
    earlier = [Message(raised), Message(raised | {"state": "ended", "resolved": True, "seq": 2})]
    send(raised | {"state": "acknowledged"}, before=lambda sink: sink.recall(earlier))
    assert hospital.steps == [("a", "reset", "inactive")]


def test_latched_alarm_is_reset_if_a_station_has_missed_its_discharge(play, until, hospital, alarm):
    async def scenario(hub, sink):
        for bed, origin in [("a", {"daemon": "west"}), ("b", {})]:
            hub.publish(bed, raised := alarm(**origin))
            hub.publish(bed, raised | {"state": "ended", "resolved": False})
        await hub.settled()
        for _ in range(MISSING_STATUSES):
            sink.offer(Message.of("status"))
        await until(lambda: not sink.queued)

    play(scenario)
    assert [bed for bed, phase, _ in hospital.steps if phase == "reset"] == ["a"]


def test_every_kind_goes_out_with_its_name_even_one_that_is_not_known(send, hospital, alarm):
    send(*(alarm(kind=kind) for kind in (*KINDS, "new_kind")))
    rows = [str(message.segments("OBX")[2]) for message in hospital.alarms]
    for kind, row in zip(KINDS.values(), rows[:-1], strict=True):
        assert f"{kind.name}^{kind.title}^99ECGMON" in row
    assert (
        "|196616^MDC_EVT_ALARM^MDC^new_kind^new_kind^99ECGMON|1.1.0.0.1|new_kind: why" in rows[-1]
    )
    leads_off = hospital.alarms[list(KINDS).index("leads_off")]
    assert [leads_off[key] for key in ("OBX3.F3", "OBX3.F5", "OBX9.F5")] == [
        "196616",
        "196882",
        "ST",
    ]
    assert leads_off["OBX3.F5.R1.C9"] == "LEADS OFF: why"
    assert codes.EVENTS.keys() <= KINDS.keys()


@pytest.mark.parametrize(
    "text",
    ["<b>x</b>", "=1+1", "a|b^c~d\\e&f", "\\F\\", "a\rOBX|9\n\x1c\r\x0bMSH|", '""', "Müller 李"],
)
def test_outside_text_stays_text(send, hospital, alarm, text):
    admission = Admission(label=text, patient_id=text, note=text)
    send(alarm(reason=text), admission=admission, identify=True, facility=text)
    (message,) = hospital.heard
    assert [message[key] for key in ("PID.F3", "PID.F5", "NTE.F3", "MSH.F4")] == [text] * 4
    assert message["OBX3.F5"] == f"V-FIB: {text}"
    assert len(message) == 14


def test_patient_is_named_only_if_the_table_asks(send, hospital, alarm):
    send(alarm(), admission=ADMITTED)
    assert str(hospital.alarms[0].segment("PID")) == "PID|||^^^^PI||^^^^^^U"
    assert "paced" not in str(hospital.alarms[0])


@pytest.mark.parametrize(
    ("event", "rows"),
    [
        (vitals(72, pvc_per_min=0), [("147842", "72", "R"), ("148066", "0", "R")]),
        (vitals(None), [("147842", "", "X"), ("148066", "", "X")]),
        (
            vitals(80, hr_source="pulse"),
            [("147842", "", "X"), ("148066", "", "X"), ("149514", "80", "R")],
        ),
    ],
)
def test_vitals_say_what_is_known_and_whence(play, until, hospital, event, rows):
    async def scenario(hub, sink):
        hub.publish("a", event)
        await until(lambda: hospital.vitals)
        hub.publish("a", event)  # The next are not due for a minute.
        hub.publish("b", event)
        await until(lambda: len(hospital.vitals) > 1)

    play(scenario)
    assert list(map(bed_of, hospital.vitals)) == ["a", "b"]
    sent = hospital.vitals[0].segments("OBX")[2:]
    assert [(str(row[3][0][0]), str(row[5]), str(row[11])) for row in sent] == rows


def test_after_an_outage_alarms_keep_their_patient_and_only_fresh_vitals_go(
    play, until, hospital, alarm
):
    async def scenario(hub, sink):
        hub.admissions.enter("a", ADMITTED)
        for bed, event in [("silent", vitals()), ("a", vitals(50)), ("a", alarm())]:
            hub.publish(bed, event)
        hub.publish("a", {"type": "discharge"})
        hub.admissions.enter("a", Admission(patient_id="0043"))
        for event in (vitals(60), vitals(61), alarm(kind="asystole")):
            hub.publish("a", event)
        await hub.settled()
        await until(lambda: sink.fault)
        assert "cannot be reached: connection refused" in sink.fault
        assert sink.cursor == 2
        sink._vitals.readings["silent"].heard_at -= 60
        sink._vitals.readings["a"].heard_at += 60
        hospital.start()
        await until(lambda: hospital.vitals and not sink.fault)

    hospital.stop()
    play(scenario, identify=True)
    told = [(m["PID.F3"], m["OBX3.F3"]) for m in hospital.accepted]
    assert told == [("0042", "199806")] * 2 + [("0043", "199684"), ("0043", "147842")]
    assert hospital.vitals[0]["OBX3.F5"] == "61"


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ("AE", "answers AE"),
        ("AR", "answers AR"),
        ("CE", "answers CE"),
        (ack("AE", "1", "ERR|||204^A. N. is unknown\r"), "answers AE, error 204;"),
        (ack("AR", ""), "answers AR"),
        (ack("AA", "999"), "acknowledges another message"),
        (ack("AA", ""), "acknowledges another message"),
        (b"\x0bOK\x1c\r", "no ACK"),
        (b"x" * 100_000, "no ACK"),
        (b"", "does not answer"),
        (None, "hangs up"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_alarm_that_fails_is_resent_unchanged_and_holds_up_no_other(
    play, until, hospital, alarm, answer, fault
):
    async def scenario(hub, sink):
        hub.publish("a", raised := alarm())
        hub.publish("a", raised | {"state": "acknowledged"})
        await until(lambda: fault in (sink.fault or ""))
        hub.publish("b", alarm())
        await until(lambda: hospital.alarms)
        assert sink.cursor == 0
        hospital.answer = lambda message: "CA"
        await until(lambda: sink.cursor == 3 and not sink.fault)

    hospital.answer = lambda message: answer if bed_of(message) == "a" else "AA"
    play(scenario, ack_timeout_s=0.2)
    steps = list(dict.fromkeys(step[:2] for step in hospital.steps))
    assert steps == [("b", "start"), ("a", "start"), ("a", "update")]
    assert len({str(message) for message in hospital.heard}) == 3


def test_late_ack_is_passed_over_for_the_right_one(send, hospital, alarm):
    hospital.answer = lambda message: ack("AE", "0") + ack("AA", message["MSH.F10"])
    send(alarm(), alarm())
    assert len(hospital.heard) == 2


def test_receiver_that_closes_after_each_message_is_no_fault(send, hospital, alarm, caplog):
    hospital.closes_after_each = True
    send(alarm(), alarm(), alarm())
    assert (len(hospital.alarms), caplog.text) == (3, "")


def test_alarm_is_given_up_only_once_others_are_taken(play, until, hospital, alarm, monkeypatch):
    async def scenario(hub, sink):
        hub.publish("a", alarm())
        await until(lambda: len(hospital.heard) > 6)
        assert sink.dropped == 0
        hub.publish("b", alarm())
        await until(lambda: sink.dropped)

    monkeypatch.setattr(backlog, "MOST_STRIKES", 3)
    hospital.answer = lambda message: "AE" if bed_of(message) == "a" else "AA"
    assert "an alarm of a was given up" in play(scenario).fault


def test_red_alarm_goes_ahead_of_a_backlog(play, until, hospital, alarm):
    async def scenario(hub, sink):
        for bed, priority in zip("abc", ("low", "medium", "high"), strict=True):
            hub.publish(bed, alarm(priority=priority))
        await until(lambda: len(hospital.alarms) == 3)

    play(scenario)
    assert list(map(bed_of, hospital.alarms)) == ["c", "a", "b"]


def test_tls_is_checked(play, send, until, hospital, alarm, make_certificate, tmp_path):
    async def untrusted(hub, sink):
        await until(lambda: "certificate is not trusted" in (sink.fault or ""))

    make_certificate(cert := tmp_path / "cert", key := tmp_path / "key")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(cert, key)
    hospital.stop()
    hospital.start(ssl=tls)
    play(untrusted, tls=True)
    send(alarm(), tls=True, ca_file=cert)
    assert hospital.steps == [("a", "start", "active")]
