"""A model folder that a release wrote still loads and monitors."""

import pytest

from monitor import Analyzer, Settings
from simulators import simulate


@pytest.mark.parametrize(
    ("scenario", "kind"), [("vf", "vf"), ("vt", "vt"), ("asystole", "asystole"), ("paf", "af")]
)
def test_its_models_find_the_beats_and_raise_the_alarm(release, scenario, kind):
    ecg = simulate(scenario, duration_s=45, onset_s=30)
    events = Analyzer(250, settings=Settings(models=release / "models")).push(ecg.samples)
    beats_s = [event.t for event in events if event.type == "beat" and 2 < event.t < 28]
    true_s = ecg.beat_times_s[(ecg.beat_times_s > 2) & (ecg.beat_times_s < 28)]
    assert beats_s == pytest.approx(true_s, abs=0.03)
    assert {event.rhythm for event in events if event.type == "vitals" and 10 < event.t < 30} == {
        "sinus"
    }
    first = next(event for event in events if event.type == "alarm" and event.kind == kind)
    assert 30 < first.t <= 40
