from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.atrial import RAISE_ODDS, AtrialAlarm
from monitor.analysis.beats import BeatAnalysis
from monitor.events import Beat
from monitor.models import load_models
from monitor.rhythm.atrial import AtrialEvidence, EcgView

QUIET, EPISODE, MIMIC, LONG_QUIET = [-3] * 20, [3] * 60, [3] * 2, [-3] * 1800


def is_raised_by(last_odds, before):
    alarms = AlarmLifeCycle()
    evidence = SimpleNamespace(irregularity=0.2, p_presence=None, confirm=lambda: 9)
    alarm = AtrialAlarm(alarms, evidence)
    for t, odds in enumerate([*before, last_odds]):
        alarms.now_s = t
        alarm.on_beat(t, 1.0, odds)
    return "af" in alarms.on


def test_less_evidence_raises_it_soon_after_a_confirmed_episode():
    assert is_raised_by(RAISE_ODDS - 0.3, EPISODE + QUIET)
    assert not is_raised_by(RAISE_ODDS - 0.3, EPISODE + LONG_QUIET)


def test_more_is_needed_soon_after_one_that_came_to_nothing_but_never_much_more():
    assert not is_raised_by(RAISE_ODDS + 0.2, MIMIC + QUIET)
    assert is_raised_by(RAISE_ODDS + 0.2, MIMIC + LONG_QUIET)
    assert is_raised_by(RAISE_ODDS + 1.3, (MIMIC + QUIET) * 50)


@pytest.mark.parametrize("doubtful", [False, True])
def test_doubtful_intervals_do_not_count_as_irregularity(doubtful):
    alarms = AlarmLifeCycle()
    analysis = BeatAnalysis(alarms, load_models())
    view = EcgView(waveform=3, p_presence=0, ventricular=0, quality=1, rr_is_doubtful=doubtful)
    for rr_s in 0.35 + np.random.default_rng(0).gamma(3, 0.1, 40):
        alarms.now_s += rr_s
        beat = Beat(t=alarms.now_s, label="N", rr_ms=round(1000 * rr_s), p_ms=None)
        analysis.on_beat(beat, rr_s, view)
    assert ("af" in alarms.on) != doubtful


@pytest.mark.parametrize(("sinus", "waveform", "is_capped"), [(2, -1, True), (-2, 3, False)])
def test_a_fast_uneven_rhythm_is_not_af_while_its_p_waves_are_seen(sinus, waveform, is_capped):
    models = load_models()
    eager = replace(models, judges={**models.judges, "af_early_ecg": lambda _: 4.0})
    evidence = AtrialEvidence(eager)
    view = EcgView(waveform=waveform, p_presence=0, ventricular=0, quality=1, sinus=sinus)
    intervals_s = np.random.default_rng(0).uniform(0.3, 0.41, 40)
    times_s = intervals_s.cumsum()
    odds = [evidence.add(t, rr_s, view) for t, rr_s in zip(times_s, intervals_s, strict=True)]
    assert (odds[-1] < 0) == is_capped
