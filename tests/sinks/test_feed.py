import asyncio
import json
import socket
from contextlib import asynccontextmanager

import numpy as np
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosedError

from monitor.errors import InputError
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message
from monitor.pipeline.sink import WAVEFORM_LIMIT
from sinks.commands import MAX_COMMAND_BYTES
from sinks.feed import viewer
from sinks.feed.access import Access
from sinks.feed.server import Feed

TOKEN = "a-token-of-some-length"
VITALS = {"type": "vitals", "t": 1.0}


class Served:
    def __init__(self, hub, feed, port):
        self.hub, self.feed, self.port = hub, feed, port

    @asynccontextmanager
    async def client(self, query="", **options):
        async with connect(f"ws://127.0.0.1:{self.port}/feed{query}", proxy=None, **options) as ws:
            ws.snapshot = await receive(ws)
            yield ws

    async def status(self, path, *headers, host="localhost"):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        writer.write(
            "\r\n".join([f"GET {path} HTTP/1.1", f"Host: {host}", *headers, "\r\n"]).encode()
        )
        response = await reader.read()
        writer.close()
        await writer.wait_closed()
        return int(response.split()[1])


async def receive(ws):
    return json.loads(await asyncio.wait_for(ws.recv(), 60))


@pytest.fixture
def serve(running):
    """Runs an async function of a `Served`, and returns its result."""

    async def main(scenario, access):
        hub = Hub()
        feed = Feed(hub, Access(port=0, **access), None, lambda: b"")
        port = int((await feed.start()).rstrip("/").rpartition(":")[2])
        async with running(feed, hub=hub):
            return await scenario(Served(hub, feed, port))

    return lambda scenario, **access: asyncio.run(main(scenario, access))


def test_plain_client_gets_a_snapshot_then_events_but_no_waveform(serve, alarm):
    async def scenario(served):
        served.hub.publish("a", alarm())
        async with served.client() as ws:
            served.hub.relay(Message.of("waveform", bed="a"))
            served.hub.publish("b", VITALS)
            return ws.snapshot, await receive(ws)

    snapshot, event = serve(scenario)
    assert snapshot["beds"][0]["alarms"][0]["kind"] == "vf"
    assert (event["type"], event["bed"], event["seq"]) == ("vitals", "b", snapshot["seq"] + 1)


def test_subscription_by_query_and_by_command(serve, alarm):
    async def scenario(served):
        async def first_heard():
            for bed in "ab":
                served.hub.publish(bed, VITALS)
            for bed in "ab":
                served.hub.publish(bed, alarm())
            message = await receive(ws)
            return message["type"], message["bed"]

        async with served.client("?bed=b&types=alarm") as ws:
            heard = [await first_heard()]
            await ws.send('{"type":"subscribe","types":[],"only":{"vitals":["b"]}}')
            assert (await receive(ws))["ok"]
            return [*heard, await first_heard()]

    assert serve(scenario) == [("alarm", "b"), ("vitals", "b")]


def test_missed_alarms_are_resumed_by_seq(serve, alarm):
    async def scenario(served):
        for bed in "abc":
            served.hub.publish(bed, alarm())
        async with served.client("?since=1") as ws:
            served.hub.publish("d", alarm())
            return ws.snapshot["resumed"], [(await receive(ws))["bed"] for _ in range(3)]

    assert serve(scenario) == (True, ["b", "c", "d"])


@pytest.mark.parametrize("text", ["", "[]", "{", '{"type":"nope"}', '{"type":"pause","on":"x"}'])
def test_bad_command_gets_a_reason(serve, text):
    async def scenario(served):
        async with served.client() as ws:
            await ws.send(text)
            return await receive(ws)

    reply = serve(scenario)
    assert not reply["ok"]
    assert reply["error"]


def test_oversized_message_closes_the_connection(serve):
    async def scenario(served):
        async with served.client() as ws:
            await ws.send("x" * (MAX_COMMAND_BYTES + 1))
            with pytest.raises(ConnectionClosedError, match="1009"):
                await receive(ws)

    serve(scenario)


def test_stalled_client_delays_no_one_and_is_cut_off(serve, alarm, until, monkeypatch):
    monkeypatch.setattr(viewer, "STALL_S", 1)

    async def scenario(served):
        small = socket.socket()
        small.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        small.connect(("127.0.0.1", served.port))
        async with served.client("?types=waveform", sock=small) as stalled, served.client() as ws:
            stalled.transport.pause_reading()
            bulky = Message.of("waveform", bed="a", samples=np.zeros((5000, 2)))
            for _ in range(2 * WAVEFORM_LIMIT):
                served.hub.relay(bulky)
            served.hub.publish("a", alarm())
            assert (await receive(ws))["kind"] == "vf"
            assert served.feed.dropped == WAVEFORM_LIMIT
            await until(lambda: len(served.feed.viewers) == 1)
            stalled.transport.abort()

    serve(scenario)


def test_number_of_clients_is_limited(serve):
    async def scenario(served):
        async with served.client():
            return await served.status("/feed"), await served.status("/healthz")

    assert serve(scenario, max_clients=1) == (503, 200)


@pytest.mark.parametrize(
    ("path", "headers", "host", "status"),
    [
        ("/", [], "localhost", 200),
        ("/", [], "ward.example:443", 200),
        ("/", [], "other.example", 403),
        ("/dashboard/main.js", [], "localhost", 404),
        ("/feed", [], "localhost", 401),
        ("/metrics", [], "localhost", 401),
        ("/metrics?token=wr%C3%B6ng", [], "localhost", 401),
        ("/metrics", [f"Authorization: Bearer {TOKEN}"], "localhost", 200),
        (f"/feed?token={TOKEN}", ["Origin: http://other.example"], "localhost", 403),
        (f"/feed?token={TOKEN}", ["Origin: http://localhost:1"], "localhost", 403),
        (f"/metrics?token={TOKEN}", ["Origin: https://app.example"], "localhost", 200),
        (f"/feed?token={TOKEN}&types=nope", [], "localhost", 400),
        (f"/feed?token={TOKEN}&since=x", [], "localhost", 400),
    ],
)
def test_access(serve, path, headers, host, status):
    allowed = {"allowed_hosts": ("ward.example",), "allowed_origins": ("https://app.example",)}
    assert serve(lambda s: s.status(path, *headers, host=host), token=TOKEN, **allowed) == status


def test_health_fails_while_there_is_a_fault(serve):
    async def scenario(served):
        served.hub.faults["overload"] = "why"
        return await served.status("/healthz")

    assert serve(scenario) == 503


def test_other_address_needs_a_token():
    with pytest.raises(InputError, match="needs a token"):
        Access(host="0.0.0.0")


@pytest.mark.parametrize("token", [None, TOKEN])
def test_view_token_needs_a_different_one_for_full_access(token):
    with pytest.raises(InputError, match="restricts nothing"):
        Access(token=token, view_token=TOKEN)
