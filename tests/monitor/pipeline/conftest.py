import asyncio

import pytest

from monitor.analyzer import warm_up
from monitor.pipeline.loop import Loop
from monitor.pipeline.sink import Sink
from simulators import simulate


class Recorder(Sink):
    name = "recorder"

    def __init__(self):
        super().__init__()
        self.messages = []

    def offer(self, message):
        self.messages.append(message.fields)

    def find(self, **wanted):
        return [m for m in self.messages if wanted.items() <= m.items()]

    async def expect(self, **wanted):
        async with asyncio.timeout(60):
            while not self.find(**wanted):  # noqa: ASYNC110
                await asyncio.sleep(0.005)
        return self.find(**wanted)[0]


@pytest.fixture
def recorder():
    return Recorder()


@pytest.fixture
def run():
    with asyncio.Runner(loop_factory=Loop) as runner:
        yield runner.run


@pytest.fixture(scope="session")
def vf():
    """80 s at 250 Hz, with fibrillation from 35 s."""
    warm_up()
    return simulate("vf", duration_s=80, onset_s=35).samples
