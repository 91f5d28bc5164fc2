"""The shipped models pass the core stress cases, with each of its numbers of leads.

Those models were trained on these patients, so this is a guard and no figure to quote.
"""

import pytest

from ecgmon.stress.cases import CASES, CORE
from ecgmon.stress.report import as_rows
from ecgmon.stress.running import run
from ecgmon.validation.folds import ModelPicker


@pytest.mark.parametrize("name", [case.name for case in CORE])
def test_95_in_100_patients_pass(cohort, fewest_patients, name):
    rows = as_rows(run(cohort, [name], ModelPicker(None)))
    assert tuple(row.leads for row in rows) == CASES[name].leads
    for row in rows:
        assert len(row.results) >= fewest_patients(name, row.leads)
        least = 100 if name.startswith("compressions") else 95
        assert row.percent >= least, (row.leads, [(r.patient, r.causes) for r in row.failures])
