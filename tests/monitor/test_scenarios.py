"""Simulated ECG tests the plumbing from samples to alarms. It says nothing about accuracy."""

import numpy as np
import pytest

from simulators import SCENARIOS, simulate

KINDS = {name: name for name in SCENARIOS} | {
    "paf": "af",
    "leads-off": "leads_off",
    "noise": "noisy",
}
RIGHT_RED = {"vt": {"vt", "extreme_tachy"}, "vf": {"vf"}, "asystole": {"asystole"}}
ONSET_S = 30
TAKE_MINUTES = {"st-change", "long-qt"}
"""Their alarms are tested with the waves."""


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_raises_its_alarm_in_time_and_no_wrong_red_one(analyse, scenario, seed):
    fs, gain = (250, 128, 360, 500, 1000)[seed % 5], (1, 0.5, 2, 200)[seed % 4]
    leads = (2, 1, 3)[seed % 3]
    ecg = simulate(scenario, fs=fs, leads=leads, seed=seed, duration_s=60, onset_s=ONSET_S)
    run = analyse(ecg.samples * gain, fs)
    assert run.red <= RIGHT_RED.get(scenario, set())
    if scenario == "sinus" or scenario in TAKE_MINUTES:
        assert run.alarms == []
    else:
        assert run.raised[0].t > ONSET_S
        alarm = run.steps(KINDS[scenario])[0]
        assert alarm.t <= ONSET_S + 10
        assert alarm.onset == pytest.approx(ONSET_S, abs=5)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("scenario", ["vf", "vt", "asystole"])
def test_a_stream_may_start_in_the_event(analyse, scenario, leads):
    run = analyse(simulate(scenario, leads=leads, duration_s=20, onset_s=0).samples)
    assert run.steps(scenario)[0].t <= 10
    assert run.steps("noisy") == []
    assert run.vitals[-1].rhythm == scenario


@pytest.mark.parametrize("scenario", ["vf", "vt", "asystole", "paf", "brady", "tachy", "bigeminy"])
def test_an_alarm_ends_when_the_rhythm_recovers(analyse, scenario):
    event = simulate(scenario, duration_s=40, onset_s=20).samples
    run = analyse(np.concatenate([event, simulate("sinus", duration_s=40).samples]))
    raised, ended = run.steps(KINDS[scenario])
    assert (ended.state, ended.id, ended.onset) == ("ended", raised.id, raised.onset)
    assert 40 < ended.t < 65
    assert run.vitals[-1].rhythm == "sinus"


def test_af_is_escalated_once_after_30_seconds(analyse):
    raised, escalated = analyse(simulate("paf", duration_s=240).samples).steps("af")
    assert (raised.priority, escalated.priority) == ("low", "medium")
    assert (escalated.state, escalated.id) == ("escalated", raised.id)
    assert 90 <= escalated.t <= 110


def test_ventricular_beats_are_labelled(analyse):
    ecg = simulate("bigeminy", duration_s=60, onset_s=20)
    run = analyse(ecg.samples)
    nearest = np.abs(run.beats_s[:, None] - ecg.beat_times_s).argmin(axis=1)
    assert [beat.label for beat in run.beats] == [ecg.beat_labels[index] for index in nearest]
