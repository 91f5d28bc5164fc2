import asyncio
from contextlib import suppress

import aiomqtt
import pytest

from sources.connections import mqtt_publishes
from sources.connections.mqtt_publishes import PublishFilter

CONNACK, PINGRESP = b"\x20\x02\x00\x00", b"\xd0\x00"
SHORT = b"\x30\x07\x00\x03a/b12"
LONG = b"\x30\x83\x01\x00\x01c" + b"7" * 128
EMPTY = b"\x30\x03\x00\x01d"
RETAINED = b"\x31\x04\x00\x01e1"
QOS_1 = b"\x32\x06\x00\x01f\x00\x011"


def sort(*pieces):
    """The messages that are delivered, and the bytes that paho gets."""
    pieces, messages, rest = iter(pieces), [], b""
    stream = PublishFilter(lambda _: next(pieces, b""), lambda *m: messages.append(m[:2]))
    while True:
        with suppress(BlockingIOError):
            if not (data := stream.recv(3)):
                return messages, rest
            rest += data


@pytest.mark.parametrize("size", [1, 2, 7, 1000])
def test_messages_are_delivered_and_the_rest_is_pahos_however_it_is_cut(size, monkeypatch):
    monkeypatch.setattr(mqtt_publishes.time, "monotonic", lambda: 5.0)
    data = CONNACK + SHORT + RETAINED + LONG + PINGRESP + QOS_1 + EMPTY
    messages, rest = sort(*(data[at : at + size] for at in range(0, len(data), size)))
    assert messages == [("a/b", b"12"), ("c", b"7" * 128), ("d", b"")]
    assert rest == CONNACK + PINGRESP + QOS_1


def test_paho_hears_of_life_during_a_backlog(monkeypatch):
    monkeypatch.setattr(mqtt_publishes.time, "monotonic", iter([5, 5.5, 6.5, 7]).__next__)
    assert sort(CONNACK, SHORT, SHORT, SHORT)[1] == CONNACK + PINGRESP


def test_impossible_length_ends_the_connection():
    with pytest.raises(ConnectionError):
        sort(b"\x30" + b"\xff" * 4)


def test_this_paho_reads_through_the_filter(broker):
    async def run():
        client, heard = aiomqtt.Client(broker.host, broker.port), asyncio.Queue()
        PublishFilter.install(client, lambda *message: heard.put_nowait(message[:2]))
        async with client, asyncio.timeout(60):
            await client.subscribe("t")
            await client.publish("t", "1")
            return await heard.get()

    assert asyncio.run(run()) == ("t", b"1")
