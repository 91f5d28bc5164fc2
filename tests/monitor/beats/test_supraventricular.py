import numpy as np
import pytest

from monitor import Analyzer
from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.analysis.beats import BeatAnalysis
from monitor.beats import classes, prematurity
from monitor.beats.supraventricular import SupraventricularClassifier
from monitor.events import Beat
from monitor.models import load_models
from monitor.waves.pwave import PWave

SINUS = [(0.8, 0.9)] * 40


def called_s(beats):
    """By the rule alone, for pairs of an interval and a likeness to the sinus P wave."""
    classifier, called = SupraventricularClassifier(lambda features: -1.0), []
    for rr_s, likeness in beats:
        classifier.is_early(rr_s, is_v=False)
        called.append(classifier.is_s(np.zeros(len(classes.FEATURES)), PWave(None, 0.5, likeness)))
    return called


def test_a_sudden_tachycardia_is_s_for_as_long_as_it_lasts():
    called = called_s(SINUS + [(0.4, 0.0)] * 1000 + SINUS)
    assert all(called[47:1040])
    assert not any(called[:40] + called[1040:])


@pytest.mark.parametrize(
    "beats",
    [
        SINUS + [(rr_s, 0.0) for rr_s in np.geomspace(0.8, 0.35, 60)] + [(0.35, 0.0)] * 100,
        SINUS + [(0.4, 0.9)] * 100,
        [(0.8, 0.0)] + [(0.4, 0.0)] * 100,
    ],
    ids=["builds up", "a 2:1 block ends", "the first interval hid a beat"],
)
def test_sinus_tachycardia_is_not_s(beats):
    assert not any(called_s(beats))


def test_the_last_beat_of_a_run_is_as_early_as_the_first():
    timing, column = prematurity.Prematurity(), prematurity.FEATURES.index("early_to_sinus")
    rows = [timing.add(rr_s, is_v=False, has_sinus_p=False) for rr_s in [0.8] * 30 + [0.6] * 20]
    assert [row[column] for row in rows[30:]] == pytest.approx([np.log(0.8 / 0.6)] * 20)


@pytest.mark.parametrize(("in_af", "label"), [(False, "S"), (True, "N")])
def test_no_beat_is_s_in_af(in_af, label):
    alarms = AlarmLifeCycle()
    if in_af:
        alarms.start("af", 0.0, "irregular intervals")
    BeatAnalysis(alarms, load_models()).on_beat(
        Beat(t=1, label="S", rr_ms=500, p_ms=None), 0.5, None
    )
    assert [event.label for event in alarms.take_events() if isinstance(event, Beat)] == [label]


def test_a_drawn_svt_is_labelled_s_and_still_alarms():
    peaks_s = np.cumsum([0.8] * 40 + [0.35] * 120)
    lag_s = np.arange(round(250 * peaks_s[-1]))[:, None] / 250 - peaks_s
    waves = np.exp(-((lag_s / 0.015) ** 2)) - 0.2 * np.exp(-(((lag_s - 0.2) / 0.05) ** 2))
    waves[:, :40] += 0.15 * np.exp(-(((lag_s[:, :40] + 0.16) / 0.03) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.005, len(waves))
    events = [event.to_dict() for event in Analyzer(250, leads=1).push(waves.sum(axis=1) + noise)]
    labels = [event["label"] for event in events if event["type"] == "beat"]
    assert (set(labels[:38]), set(labels[-90:])) == ({"N"}, {"S"})
    assert "svt" in {event.get("kind") for event in events}
