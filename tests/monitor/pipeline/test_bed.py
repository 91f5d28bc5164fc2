import numpy as np
import pytest

from monitor import Analyzer, Settings
from monitor.pipeline.bed import RECOVERY_S, Bed
from monitor.stream import Block


class Bench:
    """A bed on a clock that the test turns; it also stands in for the hub."""

    def __init__(self):
        self.now, self.messages, self.strips = 0.0, [], []
        self.bed = Bed("a", Settings(), self, self.strips.append, self.now)

    def publish(self, bed, fields):
        self.messages.append(fields | {"now": self.now})

    def relay(self, message):
        self.messages.append(message.fields)

    def send(self, samples, fs=250):
        for start in range(0, len(samples), fs // 5):
            block = Block(bed="a", fs=fs, samples=samples[start : start + fs // 5])
            self.bed.receive(block, self.now, live=True)
            self.wait(0.2)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.2)):
            self.bed.watch(self.now, keeping_up=True)
            self.bed.analyse(self.now)
            self.now += 0.2

    def find(self, **wanted):
        return [m for m in self.messages if wanted.items() <= m.items()]


@pytest.fixture
def bench():
    return Bench()


def test_events_are_the_analyzers_own(bench, vf):
    bench.bed.receive(Block(bed="a", fs=250, samples=vf), 0, live=False)
    bench.bed.flush(0)
    expected = [event.to_dict() | {"id": 0, "now": 0} for event in Analyzer(250).push(vf)]
    assert [m | {"id": 0} for m in bench.messages if m["type"] != "waveform"] == expected


def test_bed_that_never_sent_alarms_until_it_does(bench, vf):
    bench.wait(9)
    assert [m["state"] for m in bench.find(kind="no_data")] == ["raised"]
    bench.send(vf[:250])
    assert [m["state"] for m in bench.find(kind="no_data")] == ["raised", "ended"]


@pytest.mark.parametrize("gap_s", [20, 300])
def test_silence_alarms_within_ten_seconds_and_time_stays_true(bench, vf, gap_s):
    bench.send(vf[:2500])
    bench.wait(gap_s)
    bench.send(vf[2500:5000])
    raised, ended = bench.find(kind="no_data")
    assert raised["now"] < 20
    assert ended["id"] == raised["id"]
    assert bench.find(type="vitals")[-1]["t"] == pytest.approx(bench.now, abs=1.2)


def test_trickle_of_samples_raises_a_technical_alarm(bench, vf):
    bench.send(vf[:2500])
    for n in range(24):
        bench.send(vf[2500 + n : 2501 + n])
        bench.wait(0.2)
    assert bench.find(kind="no_data", state="raised") + bench.find(kind="noisy", state="raised")


def test_new_rate_restarts_the_analysis_and_time_carries_on(bench, vf):
    bench.send(vf[: 50 * 250])
    bench.send(vf[40 * 250 : 55 * 250 : 2, :1], fs=125)
    first, ended, second = bench.find(kind="vf")
    assert (ended["id"], ended["state"]) == (first["id"], "ended")
    assert second["id"] != first["id"]
    assert 50 <= second["onset"] < second["t"] < 60


def test_exception_restarts_the_bed_with_a_technical_alarm(bench, vf, monkeypatch, caplog):
    bench.send(vf[:2500])
    with monkeypatch.context() as patch:
        patch.setattr(Analyzer, "push", lambda *_: 1 / 0)
        bench.send(vf[2500:3000])
    bench.send(vf[3000 : 50 * 250])
    raised, ended = bench.find(kind="no_data")
    assert "failed" in raised["reason"]
    assert ended["now"] == pytest.approx(12 + RECOVERY_S, abs=0.5)
    assert 35 < bench.find(kind="vf")[0]["t"] < 45
    assert caplog.text.count("ZeroDivisionError") == 1


def test_bed_over_two_seconds_behind_alarms(bench, vf):
    bench.send(vf[:1000])
    bench.now += 1.5
    bench.send(vf[1000:2000])
    assert not bench.find(kind="no_data")
    bench.now += 2.5
    bench.send(vf[2000:4000])
    assert [m["state"] for m in bench.find(kind="no_data")] == ["raised", "ended"]


@pytest.mark.parametrize(("lag_s", "rows"), [(0.04, 50), (0.1, 150)])
def test_busy_bed_sends_the_same_trace_in_fewer_messages(bench, vf, lag_s, rows):
    bench.bed.lag_s = lag_s
    for samples in np.split(vf[:1500], 30):
        bench.bed.receive(Block(bed="a", fs=250, samples=samples), 0, live=False)
        bench.bed.analyse(0)
    analyzer = Analyzer(250)
    analyzer.push(vf[:1500])
    sent = [message["samples"] for message in bench.find(type="waveform")]
    assert len(sent[-1]) == rows
    assert np.array_equal(np.vstack(sent), analyzer.read_waveform()[1])


def test_shedding_keeps_beats_vitals_and_alarms(bench, vf):
    bench.bed.shedding = True
    bench.send(vf[: 50 * 250])
    assert {m["type"] for m in bench.messages} == {"beat", "vitals", "alarm"}


def test_strip_is_kept_at_once_and_again_with_thirty_seconds_each_side(bench, vf):
    bench.bed.receive(Block(bed="a", fs=250, samples=vf), 0, live=False)
    bench.bed.analyse(0)
    alarm = bench.find(kind="vf")[0]
    early, whole = (strip for strip in bench.strips if strip.alarm_id == alarm["id"])
    start = round((alarm["t"] - 30) * 250)
    assert 30 * 250 <= len(early.samples) < 60 * 250
    assert np.array_equal(whole.samples, vf[start : start + 60 * 250].astype(np.float32))


def test_new_limits_reach_the_running_analyzer(bench, vf):
    bench.send(vf[:2500])
    bench.bed.set_limits(brady_bpm=100, tachy_bpm=150)
    bench.send(vf[2500:7500])
    assert bench.find(kind="brady", state="raised")
