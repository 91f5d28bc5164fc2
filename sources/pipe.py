"""Lines of samples on standard input, from any script."""

import asyncio
import os
import queue
import threading
import time
from collections.abc import AsyncGenerator

from monitor.errors import InputError
from monitor.links.url_options import split_url
from monitor.stream import Block
from sources.assembly.readings import Assembler
from sources.checks.complaints import Complaints
from sources.wire.text import ScriptDecoder

_READ_BYTES = 16_384
_QUEUED_READS = 64
"""Beyond these the script is made to wait, so nothing is lost."""
_GATHER_S = 0.04
_REFUSED_S = 3.0
_REPEAT_S = 1.0
_STANDARD_INPUT = 0
_in_use = threading.Lock()


class PipeSource:
    """Reads one bed from `pipe:?fs=HZ`, an instant to a line."""

    live = True

    def __init__(self, url: str) -> None:
        target, options = split_url(url, ("bed", "fs", "gain", "leads", "pulse"))
        if target:
            raise InputError("pipe: reads standard input and takes no path; write pipe:?fs=HZ")
        self.beds = (options.text("bed") or "pipe",)
        self._assembler = Assembler(self.beds[0], options, Complaints("pipe"))
        self._decoder = ScriptDecoder()
        self._reads: queue.Queue[tuple[bytes, float]] = queue.Queue(_QUEUED_READS)
        # A read cannot be cancelled, so the thread must not keep the process from ending.
        self._thread = threading.Thread(target=self._read, name="pipe", daemon=True)
        self._ended: str | None = None

    async def blocks(self) -> AsyncGenerator[Block, None]:
        assembler, decoder = self._assembler, self._decoder
        if self._thread.ident is None:
            if _in_use.acquire(blocking=False):
                self._thread.start()
            else:
                self._ended = "another pipe: source has standard input; a daemon can have only one"
        unread_s = None
        while not self._ended:
            await asyncio.sleep(_GATHER_S if self._reads.qsize() < 2 else 0)
            data, now_s = self._take()
            readings = assembler.decode(decoder, data)
            for block in assembler.blocks(decoder, readings, now_s):
                yield block
            if readings:
                unread_s = None
            elif data and now_s - (unread_s := unread_s or now_s) > _REFUSED_S:
                yield assembler.builder.refusal(
                    "standard input is not samples; print the numbers of one instant on each line"
                )
        while True:
            yield assembler.builder.refusal(self._ended)
            await asyncio.sleep(_REPEAT_S)

    def _take(self) -> tuple[bytes, float]:
        """What has come, and when the last of it came."""
        data, now_s = bytearray(), 0.0
        while len(data) < _READ_BYTES and not self._reads.empty():
            part, now_s = self._reads.get()
            data += part or b"\n"
            if not part:
                self._ended = "standard input has ended: the script that fed this bed has stopped"
                if not self._assembler.builder.fs:
                    self._ended += " before its rate was known; add fs="
        return bytes(data), now_s

    def _read(self) -> None:
        data = b"\n"
        while data:
            try:
                data = os.read(_STANDARD_INPUT, _READ_BYTES)
            except BlockingIOError:  # The script's runtime left the pipe non-blocking.
                time.sleep(_GATHER_S)
                continue
            except OSError:
                data = b""
            self._reads.put((data, time.monotonic()))
