import io

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from simulators import simulate
from sinks.recording.codec import Encoded, decode, encode


@pytest.fixture(scope="module")
def ecg():
    return simulate("sinus", duration_s=5).samples


def again(rows):
    return decode(encode(rows), len(rows))


@pytest.mark.parametrize(("gain", "offset"), [(200, 0), (1000, 0), (7247, 0.3), (1, 2**31)])
def test_a_converters_readings_are_kept_exactly(ecg, gain, offset):
    rows = np.rint(ecg * 200) / gain + offset
    encoded = encode(rows)
    np.testing.assert_allclose(decode(encoded, len(rows)), rows, rtol=0, atol=1e-12)
    assert len(encoded.data) < rows.size  # Under a byte a sample.
    assert soundfile.info(io.BytesIO(encoded.data)).format == "FLAC"


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_other_readings_are_kept_to_a_microvolt_and_to_their_own_size(ecg, unit):
    assert np.abs(again(ecg * unit) - ecg * unit).max() < 1e-3 * min(1, unit)


def test_a_resting_lead_shows_no_step_from_one_chunk_to_the_next(ecg):
    rows = np.concatenate([ecg, np.full((2500, 2), 0.1234567), ecg])
    kept = np.concatenate([again(part) for part in np.array_split(rows, 3)])
    assert (kept[1250:3750] == 0.1234567).all()


def test_a_wild_reading_costs_its_neighbours_nothing(ecg):
    rows = ecg.copy()
    rows[7, 0] = 3e9
    assert encode(rows).encoding == "float"
    assert (again(rows) == rows).all()


@given(
    arrays(
        np.float64,
        array_shapes(min_dims=2, max_dims=2, max_side=6),
        elements=st.floats() | st.floats(-5, 5),
    )
)
def test_any_numbers_come_back_and_only_the_missing_are_missing(rows):
    expected = np.where(np.abs(rows) < 1e12, rows, np.nan)
    kept = again(rows)
    assert (np.isnan(kept) == np.isnan(expected)).all()
    assert not (np.abs(kept - expected) > 1e-3).any()


def test_damage_is_noticed(ecg):
    encoded = encode(ecg)
    damaged = encoded.data[:900] + b"\xff\x00" + encoded.data[902:]
    for data in (damaged, encoded.data[:900], b""):
        with pytest.raises(ValueError, match=r"damaged|reshape"):
            decode(Encoded(encoding="flac", levels=encoded.levels, data=data), len(ecg))
