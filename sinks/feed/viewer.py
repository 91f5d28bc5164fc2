"""One client of the feed: what it wants, and its own queue."""

import asyncio
from contextlib import suppress
from urllib.parse import parse_qs

from pydantic import ValidationError
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode
from websockets.protocol import State

from monitor.pipeline.message import Message
from monitor.pipeline.sink import Outbox
from sinks.commands import Execute, Subscribe, answer

STALL_S = 20.0
_COMMAND_GAP_S = 0.01
"""Holds a client to 100 commands a second."""


def parse_query(path: str) -> tuple[Subscribe, int | None]:
    """The subscription and the `since` of a request. Raises `ValueError` with the remedy."""
    query = parse_qs(path.partition("?")[2])
    if query.keys() - {"bed", "types", "since", "token"}:
        raise ValueError("the feed takes only bed, types, since and token")
    wanted = {"beds": query.get("bed")}
    if "types" in query:
        wanted["types"] = ",".join(query["types"]).split(",")
    try:
        subscription = Subscribe.model_validate(wanted)
    except ValidationError as error:
        raise ValueError("{loc[0]}: {msg}".format(**error.errors()[0])) from None
    since = query.get("since", [None])[0]
    if since is not None and not (since.isdecimal() and len(since) < 20):
        raise ValueError("since must be the seq of an earlier message")
    return subscription, None if since is None else int(since)


class Viewer:
    def __init__(self, connection: ServerConnection) -> None:
        self.outbox = Outbox()
        self._wanted: dict[str, frozenset[str] | None] = {}
        self._connection = connection

    def subscribe(self, command: Subscribe) -> None:
        self._wanted = command.wanted()

    def wants(self, type_: str, bed: str | None) -> bool:
        if type_ not in self._wanted:
            return False
        beds = self._wanted[type_]
        return beds is None or bed is None or bed in beds

    def offer(self, message: Message) -> None:
        if self.wants(message.type, message.bed):
            self.outbox.put(message)

    async def serve(self, execute: Execute) -> None:
        """Until the client goes, or stalls, or the outbox is closed."""
        listener = asyncio.create_task(self._listen(execute))
        try:
            async for batch in self.outbox.batches():
                if self.outbox.overflowed:
                    raise TimeoutError
                async with asyncio.timeout(STALL_S):
                    await self._send(batch)
                await asyncio.sleep(0)
        except TimeoutError:
            # Better cut off, to resume by seq, than left to believe that it has every alarm.
            self._connection.transport.abort()
        except ConnectionClosed:
            pass
        finally:
            listener.cancel()

    async def _send(self, batch: list[Message]) -> None:
        """One write for all but the last, whose `send` waits for room or notices a closing."""
        connection = self._connection
        if connection.state is State.OPEN and not connection.transport.is_closing():
            frames = (Frame(Opcode.TEXT, message.text.encode()) for message in batch[:-1])
            connection.transport.write(b"".join(frame.serialize(mask=False) for frame in frames))
        await connection.send(batch[-1].text)

    async def _listen(self, execute: Execute) -> None:
        with suppress(ConnectionClosed):
            async for data in self._connection:
                reply = await answer(data, execute, self.subscribe)
                # Sent, not queued, so that a client which does not read cannot pile up strips.
                await self._connection.send(reply.text)
                await asyncio.sleep(_COMMAND_GAP_S)
        self.outbox.close()
