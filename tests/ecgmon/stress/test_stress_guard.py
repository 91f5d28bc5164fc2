"""The shipped models pass every core stress case, with one lead and with two.

Those models were trained on these patients, so this is a guard and no figure to quote.
"""

import pytest

from ecgmon.stress.cases import CORE
from ecgmon.stress.report import as_rows
from ecgmon.stress.running import run
from ecgmon.validation.folds import ModelPicker


@pytest.mark.parametrize("name", [case.name for case in CORE])
def test_95_in_100_patients_pass(cohort, name):
    rows = as_rows(run(cohort, [name], ModelPicker(None)))
    assert [row.leads for row in rows] == [1, 2]
    for row in rows:
        assert len(row.results) >= 30
        least = 100 if name.startswith("compressions") else 95
        assert row.percent >= least, (row.leads, [(r.patient, r.causes) for r in row.failures])
