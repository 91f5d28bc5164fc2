import asyncio
import os
import threading

import numpy as np
import pytest

from sources import pipe


@pytest.fixture
def script(monkeypatch):
    """The writing end of what the source takes for standard input."""
    read_end, write_end = os.pipe()
    monkeypatch.setattr(pipe, "_STANDARD_INPUT", read_end)
    monkeypatch.setattr(pipe, "_in_use", threading.Lock())
    with os.fdopen(write_end, "wb", buffering=0) as writer:
        yield writer
    for thread in threading.enumerate():
        if thread.name == "pipe":
            thread.join(10)
    os.close(read_end)


@pytest.fixture
def feed(script, reading):
    def feed(text, url="pipe:?fs=250"):
        async def run():
            script.write(text.encode())
            script.close()
            async with reading(url) as reader:
                await reader.until(lambda: reader.blocks and reader.blocks[-1].fault)
                return reader.blocks

        return asyncio.run(run())

    return feed


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n3,4\n",
        "\ufeff1 2\r\n3 4",
        "[1.0, 2.0]\n[3e0, 4]\n",
        "starting\nI:1,II:2,bpm:70\nI:3,II:4,bpm:70\n",
        "time,I,II\n0,1,2\n4,3,4\n",
    ],
)
def test_every_line_is_read_and_the_end_is_a_fault(feed, text):
    *blocks, end = feed(text)
    assert np.vstack([block.samples for block in blocks]).tolist() == [[1, 2], [3, 4]]
    assert "standard input has ended" in end.fault


def test_options(feed):
    block = feed("1,2000\n", "pipe:?fs=500&gain=1000&leads=2&bed=a")[0]
    assert (block.bed, block.fs, block.samples.tolist()) == ("a", 500, [[2]])


def test_input_that_ends_before_its_rate_is_measured_asks_for_it(feed):
    assert "add fs=" in feed("1\n2\n", "pipe:")[-1].fault


def test_text_that_is_not_samples_is_the_reason(script, reading, monkeypatch):
    async def run():
        script.write(b'{"ecg": 1}\n')
        async with reading("pipe:?fs=250") as reader:
            await reader.until(lambda: reader.blocks)
            assert "not samples" in reader.blocks[0].fault

    monkeypatch.setattr(pipe, "_REFUSED_S", -1)
    asyncio.run(run())


def test_second_pipe_gets_none_of_the_first_ones_samples(script, reading):
    async def run():
        script.write(b"1\n2\n")
        async with reading("pipe:?fs=250") as first, reading("pipe:?fs=250&bed=b") as second:
            await first.until(lambda: first.blocks and second.blocks)
            assert first.samples().tolist() == [1, 2]
            assert "only one" in second.blocks[0].fault

    asyncio.run(run())
