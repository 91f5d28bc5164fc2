import asyncio
from contextlib import asynccontextmanager

import pytest

from monitor.pipeline.alarms import no_data
from monitor.pipeline.hub import Hub


@pytest.fixture
def alarm():
    """Makes the JSON form of a new red alarm."""
    return lambda **fields: (
        no_data(40, "why").to_dict() | {"kind": "vf", "priority": "high"} | fields
    )


@pytest.fixture
def running():
    """Runs a hub with the given sinks, and closes it as a daemon does."""

    @asynccontextmanager
    async def running(*sinks, hub=None):
        hub = hub or Hub()
        hub.sinks += sinks
        task = asyncio.create_task(hub.run())
        try:
            yield hub
        finally:
            hub.close()
            await task

    return running


@pytest.fixture
def until():
    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.005)

    return until
