"""A board on a serial port."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from pathlib import PurePath

import numpy as np

from monitor.errors import InputError
from monitor.options import split_url
from monitor.stream import Block
from sources.bedside import GAIN_RANGE, Bedside
from sources.channels import choose_leads, split_leads
from sources.serial_port import Port, explain
from sources.trouble import Complaints, log, retry_delays
from sources.wire import DECODERS
from sources.wire.decoder import COUNTER_LAP, Decoder, Reading

_PROMPT_S = 0.5
_GIVE_UP_S = 6.0
"""Without a reading for this long the port is reopened, since not every unplug raises an error."""


class SerialSource:
    """Reads one bed from `serial:PORT?protocol=NAME`, and reconnects for ever."""

    live = True

    def __init__(self, url: str) -> None:
        self._path, options = split_url(url, ("protocol", "bed", "fs", "gain", "baud", "leads"))
        if not self._path:
            raise InputError("serial: names no port; write serial:PORT, as `ecgmon devices` lists")
        protocol = options.text("protocol")
        if protocol not in DECODERS:
            cause = f"has no protocol {protocol!r}" if protocol else "needs a protocol"
            raise InputError(f"serial: {cause}; add ?protocol= with one of {', '.join(DECODERS)}")
        self._decoder_type = DECODERS[protocol]
        baud = options.integer("baud", 0, 0, 12_000_000)
        self._bauds = [baud] if baud else list(self._decoder_type.bauds)
        self._gain = options.number("gain", self._decoder_type.counts_per_mv, *GAIN_RANGE)
        self._wanted = split_leads(options.text("leads"))
        self._layout: tuple[str, ...] = ()
        self._columns: list[int] = []
        self._complaints = Complaints(f"serial:{self._path}")
        self._bedside = Bedside(options.text("bed") or PurePath(self._path).name, self._complaints)
        self._bedside.stated_fs = options.fs()
        self.beds = (self._bedside.bed,)
        self.malformed = 0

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
            while now_s - heard_s < _GIVE_UP_S:
                prompt = b""
                if now_s >= prompt_due_s:
                    prompt, prompt_due_s = decoder.prompt(), now_s + _PROMPT_S
                data, now_s = await asyncio.wrap_future(thread.submit(port.exchange, prompt))
                readings = self._decode(decoder, data)
                strays = 0 if readings else strays + len(data)
                if not readings:
                    continue
                if not working:
                    log.info("serial:%s: reading at %d baud", self._path, self._bauds[0])
                heard_s, prompt_due_s, working = now_s, now_s + 4 * _PROMPT_S, True
                for block in self._to_blocks(decoder, readings, now_s):
                    yield block
            if strays:
                self.malformed += 1
                self._complaints.warn(
                    "what comes at %d baud is not this protocol; check baud= and protocol=",
                    self._bauds[0],
                )
            else:
                self._complaints.warn("the board is silent; reopening the port")
            if not working:
                self._bauds.append(self._bauds.pop(0))
        finally:
            await asyncio.shield(asyncio.wrap_future(thread.submit(port.close, decoder.farewell)))

    def _decode(self, decoder: Decoder, data: bytes) -> list[Reading]:
        before = decoder.malformed
        readings = decoder.feed(data)
        if decoder.malformed > before:
            self.malformed += decoder.malformed - before
            self._complaints.warn("skipped a malformed frame (%d so far)", self.malformed)
        return readings

    def _to_blocks(
        self, decoder: Decoder, readings: Sequence[Reading], now_s: float
    ) -> Iterator[Block]:
        bedside = self._bedside
        bedside.nominal_fs = decoder.fs or bedside.nominal_fs
        laps = self._hidden_laps(readings, now_s) if decoder.has_counter else 0
        runs = list(_runs(readings))
        for run in runs:
            lost = run[0].lost
            if lost:
                lost, laps = lost + laps * COUNTER_LAP, 0
            if run[0].values is None:
                block = bedside.leads_off(len(run) if len(runs) > 1 else None, lost, now_s)
            elif columns := self._choose(decoder, len(run[0].values)):
                counts = np.array([reading.values for reading in run], dtype=np.float64)
                block = bedside.samples(counts[:, columns] / self._gain, lost, now_s)
            else:
                continue
            if block:
                yield block

    def _hidden_laps(self, readings: Sequence[Reading], now_s: float) -> int:
        """Whole laps of the one-byte counter, which only the length of the silence shows."""
        due = self._bedside.silence_s(now_s) * (self._bedside.fs or 0.0)
        unexplained = due - sum(1 + reading.lost for reading in readings)
        return max(0, math.floor(unexplained / COUNTER_LAP + 0.4))

    def _choose(self, decoder: Decoder, width: int) -> list[int]:
        """The channels to analyse. Spare inputs float, so of unnamed ones only the first is."""
        names = decoder.names or tuple(f"channel {index + 1}" for index in range(width))
        if len(names) != width:  # From just before the layout changed.
            return []
        if names != self._layout:
            try:
                self._columns = choose_leads(
                    names, self._wanted or (() if decoder.names else ["1"])
                )
            except InputError as error:
                self._complaints.warn("%s", str(error).replace("--leads", "leads="))
                return []
            self._layout = names
            self._bedside.lead_names = tuple(names[column] for column in self._columns)
        return self._columns


def _runs(readings: Sequence[Reading]) -> Iterator[list[Reading]]:
    """Stretches of one width with no loss inside them."""
    run: list[Reading] = []
    for reading in readings:
        if run and (reading.lost or len(reading.values or ()) != len(run[0].values or ())):
            yield run
            run = []
        run.append(reading)
    yield run
