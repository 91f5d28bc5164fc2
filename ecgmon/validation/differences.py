"""How one figure differs between two runs over the same patients."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecgmon.validation.headlines import Headline, Json
from ecgmon.validation.intervals import BATCH, interval

MOST_CHANGED = 5
_ROUNDING = 1e-9

Pair = tuple[Json, Json]
"""One record, in the earlier run and in the present one."""
_Rows = Sequence[Sequence[float]]


def difference(headline: Headline, pairs: Sequence[Pair]) -> dict[str, Any] | None:
    """Over the records that have the figure in both runs; None if there is nothing to count."""
    patients = _by_patient(headline, pairs)
    if not patients:
        return None
    old, new = zip(*patients.values(), strict=True)
    before, now = headline.estimator(old), headline.estimator(new)
    # Each draw of patients is put to both runs.
    ends = interval(lambda weights: now(weights) - before(weights), len(patients))
    earlier, present = _value(headline, old), _value(headline, new)
    gains = [end if headline.higher_is_better else -end for end in ends or (0,)]
    return {
        "key": headline.key,
        "title": headline.title,
        "unit": headline.unit,
        "patients": len(patients),
        "earlier": earlier,
        "present": present,
        "difference": None if earlier is None or present is None else present - earlier,
        "interval": ends and list(ends),
        "worse": max(gains) < -_ROUNDING,
        "better": min(gains) > _ROUNDING,
        "changed_most": [] if present is None else _changed_most(headline, patients, present),
    }


def _by_patient(
    headline: Headline, pairs: Sequence[Pair]
) -> dict[str, tuple[list[float], list[float]]]:
    patients: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for earlier, present in pairs:
        old, new = headline.numbers(earlier["figures"]), headline.numbers(present["figures"])
        if old is not None and new is not None:
            patients[present["patient"]][0].extend(old)
            patients[present["patient"]][1].extend(new)
    return {
        name: both for name, both in sorted(patients.items()) if any(map(headline.counts, both))
    }


def _changed_most(
    headline: Headline, patients: Mapping[str, tuple[list[float], list[float]]], present: float
) -> list[dict[str, Any]]:
    """A patient's effect is how far the figure is from what that patient's old result gives."""
    names, count = list(patients), len(patients)
    old, new = zip(*patients.values(), strict=True)
    either = headline.estimator([*old, *new])
    changed = [index for index in range(count) if old[index] != new[index]]
    effects: dict[int, float] = {}
    for first in range(0, len(changed), BATCH):
        batch = changed[first : first + BATCH]
        put_back = (np.arange(count) == np.array(batch)[:, None]).astype(np.float64)
        values = either(np.hstack([put_back, 1 - put_back]))
        effects.update(zip(batch, (present - values).tolist(), strict=True))
    moved = [index for index in changed if abs(effects[index]) > _ROUNDING]
    return [
        {
            "patient": names[index],
            "earlier": _value(headline, [old[index]]),
            "present": _value(headline, [new[index]]),
            "effect": effects[index],
        }
        for index in sorted(moved, key=lambda index: -abs(effects[index]))[:MOST_CHANGED]
    ]


def _value(headline: Headline, rows: _Rows) -> float | None:
    value = float(headline.estimator(rows)(np.ones((1, len(rows))))[0])
    return None if math.isnan(value) else value
