import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.pipeline.ring import Ring


@given(st.integers(1, 12), st.lists(st.integers(0, 30), max_size=12))
def test_holds_the_latest_rows_however_they_were_written(capacity, sizes):
    rows = np.arange(2.0 * sum(sizes)).reshape(-1, 2)
    ring = Ring(capacity, 2)
    for size in sizes:
        ring.write(rows[ring.written : ring.written + size])
        for start in range(ring.oldest, ring.written + 1):
            assert np.array_equal(ring.read(start, ring.written), rows[start : ring.written])


def test_refuses_rows_that_are_overwritten():
    ring = Ring(4, 1)
    ring.write(np.zeros((6, 1)))
    with pytest.raises(IndexError):
        ring.read(1, 5)
