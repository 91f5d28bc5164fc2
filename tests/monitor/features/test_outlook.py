import shutil

import numpy as np
import pytest

from monitor import Analyzer, FeatureSettings, IntervalAnalyzer, Settings
from monitor.features.outlook import FEATURES, AfOutlook
from monitor.models.store import SHIPPED
from simulators import simulate


def sinus(count):
    return 0.85 + 0.03 * np.sin(np.arange(count) * 1.3)


def with_atrial_runs(count):
    return sinus(count) * np.resize([*[1] * 14, 0.6, 1.2, *[1] * 14, *[0.55] * 4, 1.3], count)


def outlooks(*intervals_s, settings=None):
    events = IntervalAnalyzer(settings).push(np.cumsum(np.concatenate(intervals_s)))
    return {event.t: event.af_outlook for event in events if event.type == "features"}


def test_there_is_none_with_few_beats_in_af_or_just_after_a_long_gap():
    af = 0.35 + np.random.default_rng(0).gamma(3, 0.1, 150)  # From 255 to 353 s.
    chances = outlooks(sinus(300), af, sinus(100), [900], sinus(200))
    known = [t for t, chance in chances.items() if chance is not None]
    assert all(0 < chances[t] < 1 for t in known)
    assert {115, 250, 430, max(chances)} <= set(known)
    assert not [t for t in known if t < 105 or 270 < t < 350 or 450 < t < 1440]


def test_it_rises_with_runs_of_premature_beats():
    chances = outlooks(sinus(3600), with_atrial_runs(700))
    assert chances[max(chances)] > 2 * chances[3000]


def test_the_windows_of_the_features_do_not_change_it():
    settings = Settings(features=FeatureSettings(rr_window_beats=20, baseline_s=600))
    assert outlooks(with_atrial_runs(200), settings=settings) == outlooks(with_atrial_runs(200))


def test_a_waveform_gives_much_the_same_as_its_beat_times_and_none_once_it_is_lost():
    ecg = simulate("sinus", duration_s=140)
    events = Analyzer(250).push(np.vstack([ecg.samples, np.full((5000, 2), np.nan)]))
    chances = {event.t: event.af_outlook for event in events if event.type == "features"}
    assert chances[135] == pytest.approx(outlooks(np.diff(ecg.beat_times_s, prepend=0))[135], 0.3)
    assert chances[150] is None


def test_a_model_folder_without_its_judge_monitors_with_no_outlook(tmp_path):
    folder = shutil.copytree(SHIPPED, tmp_path / "m", ignore=shutil.ignore_patterns("af_outlook*"))
    assert set(outlooks(sinus(200), settings=Settings(models=folder)).values()) == {None}


def described(intervals_s, af_odds):
    seen = []
    outlook = AfOutlook(lambda features: seen.append(features) or 0.0)
    for t, rr_s, odds in zip(np.cumsum(intervals_s), intervals_s, af_odds, strict=True):
        outlook.add(t, rr_s, odds)
    outlook.chance(t)
    return dict(zip(FEATURES, seen[0], strict=True))


def test_premature_beats_are_counted_and_an_episode_is_remembered():
    features = described(with_atrial_runs(700), np.repeat([-9.0, 9, -9], [300, 100, 300]))
    ectopic_s, cycle_s = 0.6 + 0.55, 28 + 0.6 + 1.2 + 4 * 0.55 + 1.3
    assert features["premature_30min"] == pytest.approx(ectopic_s / cycle_s, rel=0.1)
    assert features["run_30min"] == pytest.approx(0.55 / cycle_s, rel=0.1)
    assert features["burden_30min"] == pytest.approx(1 / 7, rel=0.1)
    assert features["since_episode_s"] == pytest.approx(300 * 0.81 - 24, abs=8)


def test_the_fixed_rate_of_a_pacemaker_leaves_every_feature_defined():
    assert np.isfinite(list(described(np.ones(200), np.full(200, -9.0)).values())).all()
