"""When a beat that the judge doubts is V because the one before it was."""

import numpy as np

from monitor.beats import templates
from monitor.beats.classes import BeatClassifier
from monitor.beats.detection import Candidate

ROWS = np.arange(-templates.BEFORE, templates.AFTER, dtype=np.float32)[:, None]
USUAL, WIDE = np.exp(-((ROWS / 4) ** 2)), -np.exp(-((ROWS / 12) ** 2))
SINUS, ECTOPIC = (USUAL, 0.8, -5), (WIDE, 0.5, 3)
DOUBTED = -1


def labels(*beats):
    """Each beat is a shape, an interval and the judge's log-odds."""
    odds = iter(beat[2] for beat in beats)
    classifier = BeatClassifier(1, {"v_beat": lambda _: next(odds)})
    weights, found = np.ones(1, np.float32), ""
    for shape, rr_s, v in beats:
        candidate = Candidate(0, 5, [0, -5, v, -5])
        found += classifier.classify(candidate, rr_s, shape, weights, 1.0).label
    return found


def test_a_run_takes_in_a_doubted_beat_of_another_shape():
    assert labels(*[SINUS] * 30, ECTOPIC, (WIDE, 0.5, DOUBTED)).endswith("NVV")


def test_it_takes_in_neither_the_usual_shape_nor_a_beat_after_a_pause():
    assert labels(*[SINUS] * 30, ECTOPIC, (USUAL, 0.5, DOUBTED)).endswith("NVN")
    assert labels(*[SINUS] * 30, ECTOPIC, (WIDE, 1.1, DOUBTED)).endswith("NVN")


def test_a_long_vt_stays_v_when_its_shape_has_become_the_dominant_one():
    assert labels(*[SINUS] * 300, ECTOPIC, *[(WIDE, 0.5, DOUBTED)] * 900).endswith("V" * 901)
