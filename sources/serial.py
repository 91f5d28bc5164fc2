"""A board on a serial port."""

import asyncio
import time
from collections.abc import AsyncGenerator
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from pathlib import PurePath

from monitor.errors import InputError
from monitor.links.url_options import split_url
from monitor.stream import Block
from sources.assembly.readings import Assembler
from sources.checks.complaints import Complaints, log
from sources.connections.retrying import retry_delays
from sources.connections.serial_port import Port, explain
from sources.wire import DECODERS

_RESTART_S = 2.0
_GIVE_UP_S = 6.0
"""Without a reading for this long the port is reopened, since not every unplug raises an error."""
_STRAY_BYTES = 1000
_STRAY_S = 2.0
"""More than a board's greeting, for longer than it takes: this is another protocol."""


class SerialSource:
    """Reads one bed from `serial:PORT?protocol=NAME`, and reconnects for ever."""

    live = True

    def __init__(self, url: str) -> None:
        self._path, options = split_url(
            url, ("protocol", "bed", "fs", "gain", "baud", "leads", "pulse")
        )
        if not self._path:
            raise InputError("serial: names no port; write serial:PORT, as `ecgmon devices` lists")
        protocol = options.text("protocol")
        if protocol not in DECODERS:
            cause = f"has no protocol {protocol!r}" if protocol else "needs a protocol"
            raise InputError(f"serial: {cause}; add ?protocol= with one of {', '.join(DECODERS)}")
        self._decoder_type = DECODERS[protocol]
        baud = options.integer("baud", 0, 0, 12_000_000)
        self._bauds = [baud] if baud else list(self._decoder_type.bauds)
        self._complaints = Complaints(f"serial:{self._path}")
        self.beds = (options.text("bed") or PurePath(self._path).name,)
        gain = self._decoder_type.counts_per_mv
        self._assembler = Assembler(self.beds[0], options, self._complaints, gain)

    @property
    def malformed(self) -> int:
        return self._assembler.malformed

    async def blocks(self) -> AsyncGenerator[Block, None]:
        # A thread of its own, so that a ward of ports cannot use up the loop's shared ones.
        thread = ThreadPoolExecutor(1, thread_name_prefix="serial")
        delays = retry_delays()
        try:
            while True:
                try:
                    async with aclosing(self._connection(thread)) as connection:
                        async for block in connection:
                            delays = retry_delays()
                            yield block
                except OSError as error:
                    self._complaints.warn("%s; retrying", explain(error))
                await asyncio.sleep(next(delays))
        finally:
            thread.shutdown(wait=False)

    async def _connection(self, thread: ThreadPoolExecutor) -> AsyncGenerator[Block, None]:
        decoder, port = self._decoder_type(), Port(self._path, self._bauds[0])
        try:
            await asyncio.wrap_future(thread.submit(port.open))
            heard_s = now_s = time.monotonic()
            prompt_due_s, strays, working = now_s, 0, False
            while now_s - heard_s < _GIVE_UP_S + (0 if working else decoder.start_up_s):
                prompt = b""
                if now_s >= prompt_due_s:
                    prompt, prompt_due_s = decoder.prompt(), now_s + decoder.prompt_every_s
                data, now_s = await asyncio.wrap_future(thread.submit(port.exchange, prompt))
                readings = self._assembler.decode(decoder, data)
                strays = 0 if readings else strays + len(data)
                if strays > _STRAY_BYTES and now_s - heard_s > _STRAY_S:
                    yield self._wrong_protocol()
                if not readings:
                    continue
                if not working:
                    log.info("serial:%s: reading at %d baud", self._path, self._bauds[0])
                heard_s, prompt_due_s, working = now_s, now_s + _RESTART_S, True
                for block in self._assembler.blocks(decoder, readings, now_s):
                    yield block
            if strays:
                self._assembler.malformed += 1
                yield self._wrong_protocol()
            else:
                self._complaints.warn("the board is silent; reopening the port")
            if not working:
                self._bauds.append(self._bauds.pop(0))
        finally:
            await asyncio.shield(asyncio.wrap_future(thread.submit(port.close, decoder.farewell)))

    def _wrong_protocol(self) -> Block:
        return self._assembler.builder.refusal(
            f"what comes at {self._bauds[0]} baud is not this protocol; check baud= and protocol="
        )
