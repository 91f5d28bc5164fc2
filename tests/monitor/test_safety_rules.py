"""The plain rules behind the networks. Where it matters, the models of 0.1.0 stand in for a network
that is fooled: they take P waves for beats."""

from pathlib import Path

import numpy as np
import pytest
import wfdb

from monitor import Settings
from monitor.beats.tracker import BeatTracker
from simulators import simulate

FS = 250
FOOLED = Settings(models=Path(__file__).parents[1] / "released" / "0.1.0" / "models")
TIME_S = np.arange(70 * FS) / FS


def waves(at_s, sd_s, mv):
    return mv * sum(np.exp(-0.5 * np.minimum(((TIME_S - t) / sd_s) ** 2, 200)) for t in at_s)


def heart(beats_s, p_waves_s):
    """P waves, and narrow beats with their T waves. Times are of the R peak that is or was due."""
    beats_s, noise = np.asarray(beats_s), np.random.default_rng(0).normal(0, 0.005, len(TIME_S))
    qrs = waves(beats_s, 0.01, 1.5) + waves(beats_s + 0.025, 0.01, -0.4)
    return noise + qrs + waves(beats_s + 0.28, 0.05, 0.3) + waves(p_waves_s - 0.17, 0.022, 0.16)


def wide(beats_s):
    return waves(beats_s, 0.035, -1.8) + waves(beats_s + 0.22, 0.06, 0.7)


SINUS_S = np.arange(0.5, 70, 0.8)
BEFORE_S = SINUS_S[SINUS_S < 30]


@pytest.mark.parametrize("settings", [None, FOOLED], ids=["shipped", "fooled"])
@pytest.mark.parametrize("gain", [1, 300])
def test_p_waves_alone_are_asystole(analyse, settings, gain):
    run = analyse(gain * heart(BEFORE_S, SINUS_S), settings=settings)
    assert run.invented(BEFORE_S) == []
    (asystole,) = run.steps("asystole")
    assert 33 < asystole.t < 40
    assert "sinus" not in {vitals.rhythm for vitals in run.vitals if vitals.t > 33}


@pytest.mark.parametrize("gain", [0.2, 0.1])
def test_a_qrs_that_shrinks_and_keeps_its_shape_is_still_a_beat(analyse, gain):
    samples = 3 * heart(SINUS_S, SINUS_S) * np.where(TIME_S < 30.4, 1, gain)
    run = analyse(samples)
    assert run.missed(SINUS_S[SINUS_S > 35][:-1]) == []
    assert run.red == set()


def test_lost_packets_do_not_hide_asystole(analyse):
    samples = heart(BEFORE_S, SINUS_S)
    samples[(TIME_S > 20) & (TIME_S % 1.5 < 0.15)] = np.nan
    assert 33 < analyse(samples).steps("asystole")[0].t < 40


def test_a_lost_packet_that_held_a_beat_is_no_pause(analyse):
    beats_s = np.arange(0.5, 70, 1.3)
    samples = heart(beats_s, beats_s)
    samples[np.abs(TIME_S - beats_s[20]) < 0.2] = np.nan
    assert analyse(samples).steps("long_pause") == []


@pytest.mark.parametrize(
    ("setting", "kinds"),
    [
        ({}, {"long_pause"}),
        ({"pause_s": 3.6}, set()),
        ({"asystole_s": 2.5, "alarms_off": ["long_pause"]}, {"asystole"}),
    ],
)
def test_a_pause_of_three_seconds(analyse, setting, kinds):
    beats_s = np.delete(SINUS_S, [40, 41, 42])
    run = analyse(heart(beats_s, SINUS_S), settings=Settings(**setting))
    assert {alarm.kind for alarm in run.raised} - {"brady"} == kinds


@pytest.mark.parametrize(("vt_beats", "kind"), [(5, "vt"), (12, "v_run")])
def test_the_length_of_vt_is_a_setting(analyse, vt_beats, kind):
    run_s = BEFORE_S[-1] + 0.5 + 0.36 * np.arange(7)
    beats_s = SINUS_S[(SINUS_S < 30) | (run_s[-1] + 0.7 < SINUS_S)]
    run = analyse(heart(beats_s, beats_s) + wide(run_s), settings=Settings(vt_beats=vt_beats))
    assert {alarm.kind for alarm in run.raised} & {"vt", "v_run"} == {kind}
    assert run.vitals[45].pvc_per_min == 7


@pytest.mark.parametrize(("vt_bpm", "kind"), [(100, "vt"), (140, "v_rhythm")])
def test_the_rate_of_vt_is_a_setting(analyse, vt_bpm, kind):
    samples = heart(BEFORE_S, BEFORE_S) + wide(np.arange(BEFORE_S[-1] + 0.5, 70, 0.5))
    run = analyse(samples, settings=Settings(vt_bpm=vt_bpm))
    assert (run.vitals[-1].rhythm, run.vitals[-1].hr) == (kind, 120)
    assert run.red == {kind} & {"vt"}


def test_sinus_needs_p_waves(analyse):
    run = analyse(heart(SINUS_S, BEFORE_S))
    assert {vitals.rhythm for vitals in run.vitals[10:29]} == {"sinus"}
    assert {vitals.rhythm for vitals in run.vitals[40:]} == {"other"}


def test_vf_is_raised_with_every_lesser_kind_off(analyse):
    settings = Settings(alarms_off=["vt", "extreme_tachy", "tachy", "svt"])
    run = analyse(simulate("vf", duration_s=40, onset_s=20).samples, settings=settings)
    assert 20 < run.steps("vf")[0].t <= 30


@pytest.mark.parametrize("hz", [3.5, 5, 6.5, 8])
@pytest.mark.parametrize("mv", [0.15, 1.0])
def test_a_beatless_wave_at_the_pace_of_vf_is_red(analyse, hz, mv):
    phase = 2 * np.pi * np.cumsum(hz * (1 + 0.08 * np.sin(1.7 * TIME_S))) / FS
    wave = mv * np.sin(phase) * (1 + 0.3 * np.sin(2.1 * TIME_S)) * (TIME_S > 30)
    run = analyse(heart(BEFORE_S, BEFORE_S) + wave)
    assert 30 < min(alarm.t for alarm in run.raised if alarm.kind in ("vf", "vt")) <= 40


def test_a_narrow_r_wave_that_is_taken_for_a_spike_is_still_a_beat(analyse, data, monkeypatch):
    """At 128 Hz, about one in 13 of this patient's is. The network is made to doubt just those."""
    accept, doubted = BeatTracker._accept, []

    def doubting(self, beat, peak, segment):
        if self._is_on_spike(peak) and beat.t > 30:
            doubted.append(beat.t)
            beat = beat._replace(confidence=-2.0)
        return accept(self, beat, peak, segment)

    monkeypatch.setattr(BeatTracker, "_accept", doubting)
    record = wfdb.rdrecord(str(data / "incartdb" / "I11"), sampto=300 * 128)
    run = analyse(record.p_signal, record.fs)
    assert len(doubted) >= 10
    assert run.missed(np.array(doubted)) == []
