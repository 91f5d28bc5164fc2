"""A device's messages through its topic and its bed, on a clock that the test turns."""

import json

import numpy as np
import pytest

from monitor import Settings
from monitor.pipeline.bed import Bed
from simulators import simulate
from sources.assembly.topic_stream import TopicStream
from sources.checks.complaints import Complaints
from sources.wire.payload import parse_payload

FS, SIZE = 250, 50
STEP_S = SIZE / FS
MV = simulate("vf", onset_s=70, duration_s=90).samples[:, 0].round(3)


class Screen:
    """It stands in for the hub."""

    def __init__(self, mv, delay_s, fields):
        self.now, self.seen = 0.0, []
        bed = Bed("a", Settings(), self, lambda strip: None, 0.0)
        topic = TopicStream("a", Complaints("test"), fs=FS, gain=None)
        for seq, samples in enumerate(mv.reshape(-1, SIZE).tolist()):
            taken_s = (seq + 1) * STEP_S
            while self.now < taken_s + delay_s(taken_s) - STEP_S / 2:
                bed.watch(self.now, keeping_up=True)
                bed.analyse(self.now)
                self.now += STEP_S / 2
            facts = {"seq": seq, "ts": round(1000 * taken_s)}
            data = json.dumps({"samples": samples} | {key: facts[key] for key in fields}).encode()
            bed.receive(topic.read(parse_payload(data), hash(data), self.now), self.now, live=True)
        self.doubts = [a.reason for a in bed.stay.alarms.on.values() if a.kind == "no_data"]

    def publish(self, bed, fields, private=None):
        self.seen.append((self.now, fields))

    def relay(self, message):
        self.publish("a", message.fields)

    def when(self, key, value=None):
        return [at for at, m in self.seen if m.get(key) and value in (None, m[key])]


@pytest.mark.parametrize("fields", [("ts",), ("seq", "ts"), ("seq",)])
def test_backlog_that_never_gains_is_not_live_and_its_vf_alarms(fields):
    screen = Screen(MV, lambda taken_s: 25 * (taken_s > 15), fields)
    assert 10 < max(screen.when("hr")) < 20
    assert ["late" in doubt for doubt in screen.doubts] == [True]
    red_s = screen.when("priority", "high")[0]
    assert 95 < red_s < 105
    if "ts" in fields:
        assert not [at for at in screen.when("type", "waveform") if 20 < at < red_s]


def test_link_that_falls_behind_with_no_stall_is_late_until_it_catches_up():
    def delay_s(taken_s):
        return np.interp(taken_s, [0, 50, 60], [0, 4, 0])

    screen = Screen(MV[: 70 * FS], delay_s, ("ts",))
    assert not [at for at in screen.when("hr") if 36 < at < 56]
    assert max(screen.when("hr")) > 68
    assert not screen.doubts
    assert screen.seen[-1][1]["t"] == pytest.approx(70, abs=1.5)


@pytest.mark.parametrize("size", [2, 4, 5, 10, 25, 64, 250])
def test_frozen_buffer_of_any_length_gives_an_alarm_and_no_heart_rate(size):
    peak = 12 * FS + MV[12 * FS : 13 * FS].argmax() + 1
    mv = np.r_[MV[:peak], np.resize(MV[peak - size : peak], 30 * FS - peak)]
    screen = Screen(mv, lambda _: 0, ("seq",))
    assert 10 < max(screen.when("hr")) < 21
    assert 12 < screen.when("state", "raised")[0] < 21
