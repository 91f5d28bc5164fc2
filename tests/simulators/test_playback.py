import asyncio

import numpy as np

from simulators.playback import LinkFaults, play


class Notebook:
    """A link that writes down what is done to it. A block's bytes are its number."""

    def __init__(self):
        self.log = []
        self.encoded = 0

    def encode(self, samples):
        self.encoded += 1
        return b"%d" % self.encoded

    async def send(self, data):
        self.log.append(data)

    async def unplug(self):
        self.log.append("unplug")

    async def plug(self):
        self.log.append("plug")


def played(fault):
    link = Notebook()  # Unpaced blocks are 2 s long, so the fault strikes the seventh.
    asyncio.run(play(link, [np.zeros((2400, 1))], 100, 0, LinkFaults((fault,), every_s=12)))
    return link.log[5:]


def test_dropout_loses_what_falls_within_it():
    assert played("dropout")[:2] == [b"6", b"8"]


def test_burst_loses_nothing():
    assert played("burst")[:3] == [b"6", b"7", b"8"]


def test_garbage_is_added_to_one_block():
    assert [len(data) for data in played("garbage")[:3]] == [1, 41, 1]


def test_disconnect_unplugs_for_ten_seconds():
    assert played("disconnect") == [b"6", "unplug", "plug", b"12"]


def test_time_between_faults_is_unused_when_there_are_none():
    assert LinkFaults((), every_s=0).during(0, 1) is None
