import asyncio
from contextlib import aclosing

import numpy as np
import pytest

from monitor.errors import InputError
from simulators import open_source, simulate


def play(url, seconds):
    async def collect():
        parts, n = [], 0
        async with aclosing(open_source(url).blocks()) as blocks:
            async for block in blocks:
                parts.append(block.samples)
                if (n := n + len(block.samples)) >= seconds * block.fs:
                    return np.concatenate(parts)

    return asyncio.run(collect())


def test_source_plays_what_simulate_returns():
    expected = simulate("vt", seed=3, fs=360, leads=3, onset_s=2, duration_s=5).samples
    samples = play("sim:vt?seed=3&fs=360&leads=3&onset=2&speed=20", 5)
    np.testing.assert_array_equal(samples[: len(expected)], expected)


def test_event_with_a_duration_comes_and_goes():
    samples = play("sim:asystole?onset=5&duration=5&rest=10&speed=0", 35)[:, 0]
    beating = [np.ptp(part[200:]) > 0.6 for part in samples.reshape(7, -1)]
    assert beating == [True, False, True, True, False, True, True]


@pytest.mark.parametrize("url", ["sim:", "sim:flutter", "sim:vf?leads=0", "sim:vf?rest=5"])
def test_bad_url_is_refused(url):
    with pytest.raises(InputError):
        open_source(url)
