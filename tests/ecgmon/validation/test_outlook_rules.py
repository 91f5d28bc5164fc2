import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from ecgmon.validation.calibration import calibration_plot
from ecgmon.validation.reference import Reference, RhythmSpan
from ecgmon.validation.scoring import score_record, total
from ecgmon.validation.spans import as_spans
from monitor.events import Features

HOUR = Reference(duration_s=3600, has_signal=False, labels_af=True)


def scored(episodes, chance_at, patient="a", until_s=3600):
    events = [Features(t=t, rr={}, pwave={}, af_outlook=chance_at(t)) for t in range(0, until_s, 5)]
    return score_record(replace(HOUR, af=as_spans(episodes)), events, patient)


def test_moments_keep_ten_minutes_from_the_start_and_from_any_af():
    outlooks = scored([(1000, 1010), (2500, 2530)], lambda t: t / 1e4).af_outlook
    times_s = [round(1e4 * moment.chance) for moment in outlooks.moments]
    assert times_s == [*range(600, 1000, 120), *range(1680, 2500, 120), 3240, 3360, 3480]
    followed = [t for t, m in zip(times_s, outlooks.moments, strict=True) if m.is_followed]
    assert followed == [1920, 2040, 2160, 2280, 2400]


def test_an_outlook_that_only_tells_patients_apart_has_no_skill_within_one():
    often = scored([(1300, 1400), (3000, 3100)], lambda t: 0.3, "a")
    seldom = scored([(3000, 3100)], lambda t: 0.015, "b")
    pooled = total([often, seldom]).af_outlook
    _, chances, truth = zip(*pooled.moments, strict=True)
    assert pooled.auc == pytest.approx(roc_auc_score(truth, chances))
    assert pooled.auc > 0.6
    assert (pooled.within_patient_auc, pooled.patients) == (0.5, 2)
    assert [(row["from"], row["followed"]) for row in pooled.calibration] == [(0.01, 5), (0.2, 10)]
    assert json.loads(json.dumps(pooled.to_dict()))["followed"] == 15
    assert calibration_plot(pooled).startswith(b"\x89PNG")


def test_a_null_or_old_outlook_is_counted_as_missing():
    outlooks = scored([(3500, 3600)], lambda t: None if t < 900 else 0.1, until_s=3000).af_outlook
    assert (outlooks.count, outlooks.missing) == (18, 3 + 4)


def test_a_record_with_no_af_gives_a_reading_and_no_auc():
    score = scored([], lambda t: 0.02)
    assert score.af_outlook is None
    assert (score.af_outlook_without_af.median, score.af_outlook_without_af.auc) == (0.02, None)


@pytest.mark.parametrize(
    ("note", "rhythm", "hours", "symbols", "is_fault"),
    [
        ("N", "af", 2, "N", True),
        ("AFIB", "sinus", 2, "N", True),
        ("N", "af", 0.8, "N", False),
        ("N", "af", 2, "NNA", False),
        ("N", "bigeminy", 2, "N", False),
        ("AFIB", "af", 2, "N", False),
        ("N", "sinus", 2, "N", False),
    ],
)
def test_only_a_label_that_is_plainly_wrong_for_an_hour_is_a_fault(
    note, rhythm, hours, symbols, is_fault
):
    rng, count = np.random.default_rng(0), round(hours * 3600 / 0.8)
    rr_s = {
        "af": 0.5 + rng.gamma(3, 0.1, count),
        "sinus": rng.normal(0.8, 0.005, count),
        "bigeminy": np.resize([0.5, 1.1], count),
    }[rhythm]
    times_s = np.cumsum(np.r_[rr_s, np.full(5000, 0.8)])
    reference = replace(
        HOUR,
        duration_s=times_s[-1],
        beat_times_s=times_s,
        beat_symbols=np.resize(list(symbols), len(times_s)),
        rhythms=(RhythmSpan(0, rr_s.sum(), note), RhythmSpan(rr_s.sum(), times_s[-1], "P")),
    )
    faults = [(fault.note, fault.hours) for fault in score_record(reference, []).label_faults]
    assert faults == [(note, pytest.approx(hours, abs=0.05))] * is_fault
