"""95 % intervals, by drawing patients with replacement. The seed is fixed."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ecgmon.validation.estimators import Estimator
from ecgmon.validation.headlines import HEADLINES, Headline, Json

DRAWS = 2000
BATCH = 100
"""Rows of weights at a time, so that tens of thousands of patients fit in memory."""
_SEED = 0

Interval = tuple[float, float]


def headline_intervals(records: Sequence[tuple[str, Json]]) -> dict[str, Interval | None]:
    """By the key of each figure that has something to count, from patients and their `figures`."""
    intervals = {}
    for headline in HEADLINES:
        if rows := by_patient(headline, records):
            intervals[headline.key] = interval(headline.estimator(rows), len(rows))
    return intervals


def by_patient(headline: Headline, records: Sequence[tuple[str, Json]]) -> list[list[float]]:
    """The numbers behind a figure, in a row for each patient who has something to count."""
    patients: dict[str, list[float]] = defaultdict(list)
    for patient, figures in records:
        patients[patient] += headline.numbers(figures) or ()
    return [patients[name] for name in sorted(patients) if headline.counts(patients[name])]


def interval(estimate: Estimator, patients: int) -> Interval | None:
    """The middle 95 % of the draws that have a value. One patient gives no interval."""
    if patients < 2:
        return None
    rng = np.random.default_rng(_SEED)
    batches = []
    for _ in range(DRAWS // BATCH):
        drawn = rng.integers(patients, size=(BATCH, patients))
        weights = [np.bincount(row, minlength=patients) for row in drawn]
        batches.append(estimate(np.array(weights, dtype=np.float64)))
    values = np.concatenate(batches)
    if np.isnan(values).all():
        return None
    low, high = np.nanpercentile(values, [2.5, 97.5]).tolist()
    return low, high
