import numpy as np
from pytest import approx

from ecgmon.studies import profiles


def test_table_3_3_matches(context):
    (table,) = profiles.age(context)
    assert table.column("TotalSampEn") == approx(table.column("TotalSampEn, published"), abs=0.03)
    assert table.column("SampEn")[2:] == approx(table.column("SampEn, published")[2:], abs=0.02)
    assert np.isnan(table.column("SampEn")[:2]).all()


def test_table_3_4_holds_only_while_the_sampling_rates_differ(context):
    native, common, _ = profiles.arrhythmia(context)
    assert native.column("TotalSampEn") == approx(native.column("TotalSampEn, published"), abs=0.05)
    assert max(common.column("TotalSampEn")) < 0.85


def test_cross_entropy_ascends_as_in_table_5_1_until_the_series_are_rounded(bare_bench):
    (table,) = profiles.cross_entropy(bare_bench, runs=20)
    assert table.column("Ascending") == ["yes", "yes", "no"] * 3


def test_apen_profile_separates_the_logistic_maps(bare_bench):
    table, _ = profiles.logistic_map(bare_bench, lengths=(50, 200))
    assert np.min([table.column("TotalApEn"), table.column("SDApEn")]) == 1
