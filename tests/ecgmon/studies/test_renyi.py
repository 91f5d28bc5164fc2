import numpy as np
import pytest
from pytest import approx

from ecgmon.studies import renyi

tasks = pytest.mark.parametrize("task", [renyi.AGAINST_NORMAL, renyi.AGAINST_FAR], ids=["1", "2"])


@pytest.fixture(scope="module")
def sources(context):
    needs = renyi.NORMAL, renyi.IN_AF, renyi.FAR_FROM_AF
    return {".qrs": renyi.annotated(context, [r for need in needs for r in context.records(need)])}


@tasks
def test_tables_of_means_match(context, sources, task):
    table = renyi.means(context, task, sources)
    for group in (task.group, "AF"):
        published = table.column(f"{group}, published")
        assert table.column(f"{group}, .qrs") == approx(published, abs=0.005)
    assert table.column("p, .qrs") == approx(table.column("p, published"), rel=0.1)


def test_svm_matches_unless_the_coefficients_are_normalised(context, sources):
    table = renyi.classification(context, renyi.AGAINST_NORMAL, sources, repeats=5)
    published, ours, by_patient, normalised = table.column("Correct")
    assert ours == approx(published, abs=2)
    assert by_patient > 85 > normalised


def test_own_beats_are_near_the_annotated_ones(context):
    record = context.records(renyi.NORMAL)[0]
    (beats,) = context.own_beats([record])
    median_ms = np.median(context.intervals(record)) * 1000 / record.fs
    assert np.median([beat.rr_ms for beat in beats if beat.rr_ms]) == approx(median_ms, rel=0.05)
