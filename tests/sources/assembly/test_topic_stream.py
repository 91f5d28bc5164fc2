"""Devices on a topic, on a simulated clock."""

import json

import numpy as np
import pytest

from monitor import Analyzer
from simulators import simulate
from sources.assembly.topic_stream import TopicStream
from sources.checks.complaints import Complaints
from sources.wire.payload import parse_payload

FS = 250
SINUS = simulate("sinus", duration_s=200).samples[:, 0].round(4)
VF = simulate("vf", onset_s=0, duration_s=100).samples[:, 0].round(4)


def device(mv=SINUS, *, seconds=40, size=25, start_s=0.0, pause_s=0.0, late_s=0.01, **fields):
    """(arrival, payload) pairs. A field may be a function of the message's number and time."""
    rng, period_s, arrival_s = np.random.default_rng(0), size / FS + pause_s, 0.0
    for n in range(int(seconds / period_s)):
        at_s = n * period_s
        document = {key: v(n, at_s) if callable(v) else v for key, v in fields.items()}
        samples = mv[round(at_s * FS) :][:size].tolist()
        arrival_s = max(arrival_s, start_s + at_s + size / FS + rng.uniform(0, late_s))
        yield arrival_s, {**document, "samples": samples}


def receive(*devices, fs=None, gain=None):
    """(arrival, block) pairs."""
    publisher = TopicStream("bed", Complaints("test"), fs=fs, gain=gain)
    blocks = []
    for now_s, document in sorted((m for d in devices for m in d), key=lambda m: m[0]):
        data = json.dumps(document).encode()
        if block := publisher.read(parse_payload(data), hash(data), now_s):
            blocks.append((now_s, block))
    return blocks


def faulty_s(blocks):
    return [now_s for now_s, block in blocks if block.fault]


def alarms(blocks):
    analyzer = Analyzer(FS, 1)
    parts = [np.r_[np.full(block.lost, np.nan), block.samples[:, 0]] for _, block in blocks]
    events = [event.to_dict() for event in analyzer.push(np.concatenate(parts))]
    return [event["kind"] for event in events if event.get("state") == "raised"]


def counter(start=0, lap=2**32):
    return lambda n, _: (start + n) % lap


def millis(n, at_s):
    return round(at_s * 1000)


@pytest.mark.parametrize("size", [1, 25, 250, 1250])
@pytest.mark.parametrize("late_s", [0.01, 0.4])
@pytest.mark.parametrize(
    "fields", [{}, {"fs": FS}, {"fs": FS, "seq": counter(lap=256)}, {"fs": FS, "ts": millis}]
)
def test_one_device_is_never_a_fault(size, late_s, fields):
    blocks = receive(device(size=size, late_s=late_s, **fields))
    assert blocks[-1][1].fs == pytest.approx(FS, rel=0.1 if late_s > 0.1 else 0.01)
    assert not faulty_s(blocks)
    assert not any(block.lost for _, block in blocks)


@pytest.mark.parametrize("size", [25, 250])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        *(({"seq": counter()}, {"seq": counter(start)}) for start in (0, 2, 40, 5000)),
        ({"seq": counter(lap=256)}, {"seq": counter(128, lap=256)}),
        ({"device_id": "a"}, {"device_id": "b"}),
        ({"fs": FS}, {"fs": FS}),
        ({"fs": FS, "seq": counter()}, {"fs": FS}),
    ],
)
def test_two_devices_are_a_fault_until_one_leaves(size, first, second):
    blocks = receive(
        device(size=size, seconds=50, **first),
        device(VF, size=size, seconds=30, start_s=0.03, **second),
    )
    assert all("two devices" in (b.fault or "") for at_s, b in blocks if 11 < at_s < 30)
    assert 30 < max(faulty_s(blocks)) < 42
    assert len(blocks[-1][1].samples)


def test_second_device_is_not_adopted_as_a_new_rate():
    blocks = receive(device(seconds=100), device(VF, seconds=80, start_s=20.03))
    assert all(block.fault for at_s, block in blocks if at_s > 30)
    assert blocks[-1][1].fs == pytest.approx(FS, rel=0.02)


def test_two_devices_with_no_rate_and_no_counter_do_not_join_up():
    blocks = receive(device(), device(VF, start_s=0.03))
    assert all("do not join up" in block.fault for at_s, block in blocks if at_s > 10)


def test_one_restart_is_no_fault():
    before, after = (device(seconds=15, start_s=at_s, fs=FS, seq=counter()) for at_s in (0, 18))
    blocks = receive(before, after)
    assert not faulty_s(blocks)
    assert sum(block.lost for _, block in blocks) == pytest.approx(3 * FS, abs=10)


@pytest.mark.parametrize("speed", [1.2, 3, 1000])
@pytest.mark.parametrize("fields", [{}, {"fs": FS}, {"fs": FS, "seq": counter()}])
def test_backlog_is_passed_on_whole_and_changes_no_rate(speed, fields):
    def stalled(at_s):
        return at_s if at_s < 10 else max(at_s, 40 + (at_s - 10) / speed)

    blocks = receive((stalled(at_s), document) for at_s, document in device(seconds=199, **fields))
    assert not faulty_s(blocks)
    assert len({block.fs for _, block in blocks}) == 1
    assert not any(block.lost for _, block in blocks)
    assert blocks[-1][1].counted == ("seq" in fields)


@pytest.mark.parametrize("fields", [{}, {"timestamp": millis}, {"seq": counter()}])
@pytest.mark.parametrize(("size", "pause_s"), [(250, 0.25), (125, 0.1), (250, 1.0)])
def test_time_spent_sending_becomes_gaps_and_is_the_reason(fields, size, pause_s):
    blocks = receive(device(size=size, pause_s=pause_s, sampling_rate=FS, **fields))
    late = [block for at_s, block in blocks if at_s > 15]
    assert np.mean([block.lost for block in late]) == pytest.approx(pause_s * FS, rel=0.05)
    assert all("it may stop to send" in block.fault for block in late)


def test_timestamps_show_a_single_hole():
    messages = list(device(fs=FS, t=lambda n, at_s: 1.7e9 + at_s))
    blocks = receive(messages[:100] + messages[105:])
    assert [block.lost for _, block in blocks if block.lost] == [pytest.approx(125, abs=1)]


def test_batches_too_long_for_a_timely_alarm_are_analysed_and_a_fault():
    block = receive(device(size=2500, fs=FS))[-1][1]
    assert len(block.samples) == 2500
    assert "each message holds 10 s" in block.fault


def test_stated_unit_is_used_unless_there_is_a_gain():
    message = [(0, {"fs": FS, "unit": "uV", "ecg": [500]})]
    assert receive(message)[0][1].samples[0, 0] == 0.5
    assert receive(message, gain=100)[0][1].samples[0, 0] == 5


@pytest.mark.parametrize(("scale", "offset"), [(1e-3, 0), (1e-3, 1.65), (1e-6, 0)])
def test_volts_are_a_fault_and_not_asystole_and_vf_still_alarms(scale, offset):
    mv = simulate("vf", onset_s=20, duration_s=40).samples[:, 0]
    blocks = receive(device(offset + mv * scale, fs=FS))
    assert f"gain= {1 / scale:,.0f} times smaller" in blocks[-1][1].fault
    assert "vf" in alarms(blocks)
    assert "asystole" not in alarms(blocks)


@pytest.mark.parametrize("noise_mv", [0.0005, 0.003, 0.01])
def test_stream_that_starts_in_asystole_alarms(noise_mv):
    blocks = receive(device(np.random.default_rng(0).normal(0, noise_mv, 40 * FS), fs=FS))
    assert not faulty_s(blocks)
    assert alarms(blocks) == ["asystole"]


def test_time_beside_each_sample_is_no_lead():
    block = receive(device(np.column_stack([4 * np.arange(len(VF)), VF]), fs=FS))[-1][1]
    np.testing.assert_array_equal(block.samples, VF[: 40 * FS, None][-25:])


@pytest.mark.parametrize(("field", "expected"), [("fs", 500), ("sampling_rate", 190)])
def test_url_corrects_a_rate_that_firmware_gives_by_another_name(field, expected):
    assert receive([(0, {field: 500, "ecg": [1]})], fs=190)[0][1].fs == expected


@pytest.mark.parametrize("fields", [{}, {"timestamp": millis}])
@pytest.mark.parametrize(("size", "pause_s"), [(250, 0.25), (125, 0.1)])
def test_gaps_after_every_message_do_not_hide_asystole(fields, size, pause_s):
    mv = simulate("asystole", onset_s=20, duration_s=40).samples[:, 0].round(4)
    blocks = receive(device(mv, seconds=32, size=size, pause_s=pause_s, fs=FS, **fields))
    assert "asystole" in alarms(blocks)


def frozen(buffer, after_s=15):
    return np.r_[SINUS[: after_s * FS], np.resize(buffer, 60 * FS)]


@pytest.mark.parametrize("size", [1, 25, 250])
@pytest.mark.parametrize("fields", [{}, {"fs": FS, "seq": counter()}, {"fs": FS, "ts": millis}])
def test_frozen_device_is_the_reason_and_is_still_analysed(size, fields):
    blocks = receive(device(frozen(SINUS[14 * FS : 15 * FS]), seconds=25, size=size, **fields))
    assert min(faulty_s(blocks)) > 15
    assert all("frozen" in b.fault and len(b.samples) for at_s, b in blocks if at_s > 20)


def test_vf_from_a_test_generator_alarms():
    blocks = receive(device(frozen(VF[10 * FS : 12 * FS]), fs=FS))
    assert "frozen" in blocks[-1][1].fault
    assert "vf" in alarms(blocks)


def test_device_that_froze_with_its_counter_is_not_taken_for_two():
    messages = list(device(seconds=10, fs=FS, seq=counter()))
    again = [(10 + n / 10, messages[-1][1]) for n in range(1, 80)]
    assert "frozen" in receive(messages + again)[-1][1].fault


def held_up(messages, stall_s=25, pace=1, at_s=10):
    for sent_s, document in messages:
        yield max(sent_s, at_s + stall_s + (sent_s - at_s) / pace if sent_s > at_s else 0), document


@pytest.mark.parametrize("size", [25, 1250])
@pytest.mark.parametrize(
    "fields", [{"ts": millis}, {"t": lambda n, at_s: 1.7e9 + at_s, "seq": counter(), "fs": FS}]
)
def test_timestamps_show_a_backlog_that_never_gains(size, fields):
    blocks = receive(held_up(device(seconds=120, size=size, **fields), at_s=21), fs=FS)
    assert not any(block.late_s for at_s, block in blocks if at_s < 46)
    assert all(block.late_s == pytest.approx(25, abs=1) for at_s, block in blocks if at_s > 54)


def test_counter_puts_a_backlog_that_never_gains_in_doubt_until_it_starts_again():
    late = held_up(device(seconds=100, fs=FS, seq=counter()))
    blocks = receive(late, device(seconds=5, start_s=127, fs=FS, seq=counter()))
    assert all("may be 25 s late" in block.fault for at_s, block in blocks if 42 < at_s < 126)
    assert max(faulty_s(blocks)) < 126


@pytest.mark.parametrize(
    ("seq_after", "fields"), [(350, {}), (100, {"ts": lambda n, at_s: millis(n, at_s + 35)})]
)
def test_silence_that_the_counter_or_the_clock_accounts_for_is_not_lateness(seq_after, fields):
    before = device(seconds=10, fs=FS, seq=counter(), **dict.fromkeys(fields, millis))
    blocks = receive(before, device(start_s=35, fs=FS, seq=counter(seq_after), **fields))
    assert not any(block.fault or block.late_s for _, block in blocks)


def test_silence_with_the_leads_off_is_not_lateness():
    before = device(seconds=10, fs=FS, seq=counter(), leadsOff=lambda n, _: n == 99)
    assert not faulty_s(receive(before, device(start_s=35, fs=FS, seq=counter(100))))
