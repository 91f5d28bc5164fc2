import asyncio
import time

import numpy as np
import pytest

from monitor.errors import InputError
from sources import open_source

MV = np.sin(np.arange(2500) / 10)


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "night.npy", MV)
    return tmp_path / "night.npy"


def play(url):
    async def collect():
        return [block async for block in open_source(url).blocks()]

    return asyncio.run(collect())


def test_every_sample_comes_under_the_files_name(path):
    blocks = play(f"replay:{path}?fs=250&speed=0")
    assert {(block.bed, block.fs) for block in blocks} == {("night", 250)}
    np.testing.assert_array_equal(np.concatenate([block.samples[:, 0] for block in blocks]), MV)


def test_samples_never_come_early(path):
    start = time.monotonic()
    play(f"replay:{path}?fs=250&speed=50")
    assert time.monotonic() - start >= 0.199


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("replay:", "names no file"),
        ("replay:absent.csv", "no such file"),
        ("replay:a?sped=2", "no option 'sped'"),
        ("replay:a?speed=nan", "give a number"),
        ("replay:a?speed=1&speed=2", "once"),
        ("serial:/dev/absent", "needs a protocol"),
        ("serial:/dev/absent?protocol=text&fs=5", "80 to 10000"),
        ("mqtt://127.0.0.1", "not an MQTT topic"),
        ("mqtt://127.0.0.1/a/#/b", "not an MQTT topic"),
        ("ftp://127.0.0.1", "not a kind of source"),
    ],
)
def test_bad_url_is_refused_at_once(url, message):
    with pytest.raises(InputError, match=message):
        open_source(url)
