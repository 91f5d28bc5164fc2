import asyncio
import struct
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from sources import open_source


class Reader:
    """Collects a source's blocks in the background."""

    def __init__(self, url):
        self.source = open_source(url)
        self.blocks = []
        self.task = asyncio.create_task(self._read())

    async def _read(self):
        async for block in self.source.blocks():
            self.blocks.append(block)

    def samples(self):
        """The first lead, with NaN for what was lost."""
        parts = [np.r_[np.full(b.lost, np.nan), b.samples[:, 0]] for b in self.blocks]
        return np.concatenate([[], *parts])

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                if self.task.done():
                    self.task.result()
                await asyncio.sleep(0.01)


@pytest.fixture
def reading():
    @asynccontextmanager
    async def reading(url, *companions):
        """Read `url` while the companion coroutines run."""
        reader = Reader(url)
        tasks = [reader.task, *map(asyncio.create_task, companions)]
        try:
            yield reader
        finally:
            for task in tasks:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task

    return reading


@pytest.fixture
def ishne():
    def ishne(path, counts, fs, *, codes, nanovolts):
        """Write a Holter file, field by field in the standard's order."""
        note, unused = b"a note", [-9] * (12 - len(codes))
        header = struct.pack("<8sH4ih", b"ISHNE1.0", 0, len(note), len(counts), 522, 528, 1)
        header += bytes(40 + 40 + 20 + 2 + 2 + 4 * 6)  # The patient, three dates and a time.
        per_lead = [*codes, *unused, *[1] * 12, *nanovolts, *unused]
        header += struct.pack("<38h40sh248x", len(codes), *per_lead, 0, b"digital", fs)
        path.write_bytes(header + note + counts.astype("<i2").tobytes())
        return path

    return ishne
