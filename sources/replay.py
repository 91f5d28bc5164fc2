"""A file played as a stream."""

import asyncio
from collections.abc import AsyncGenerator

from monitor.errors import InputError
from monitor.links.real_time import MAX_SPEED, Pacer
from monitor.links.url_options import split_url
from monitor.stream import Block
from sources.formats import Recording, open_recording


class ReplaySource:
    """Plays a recording once, at `speed` times real time; 0 is as fast as the reader goes."""

    live = False

    def __init__(self, recording: Recording, *, bed: str | None = None, speed: float = 1.0) -> None:
        self.beds = (bed or recording.name,)
        self._recording = recording
        self._speed = speed

    @classmethod
    def from_url(cls, url: str) -> "ReplaySource":
        path, options = split_url(url, ("bed", "speed", "fs", "leads", "unit", "pulse"))
        if not path:
            raise InputError("replay: names no file; write replay:PATH")
        speed = options.number("speed", 1.0, 0.0, MAX_SPEED)
        recording = open_recording(
            path,
            fs=options.fs(),
            leads=options.text("leads"),
            unit=options.text("unit"),
            pulse=options.text("pulse"),
        )
        next(recording.chunks(), None)  # A wrong unit or a bad start is refused now.
        return cls(recording, bed=options.text("bed"), speed=speed)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        recording = self._recording
        pacer = Pacer(recording.fs, self._speed)
        chunks = recording.chunks_with_pulse()
        while (chunk := await asyncio.to_thread(lambda: next(chunks, None))) is not None:
            ecg, pulse = chunk
            for start in range(0, len(ecg), pacer.block_size):
                rows = slice(start, start + pacer.block_size)
                samples = ecg[rows]
                await pacer.wait(len(samples))
                yield Block(
                    bed=self.beds[0],
                    fs=recording.fs,
                    samples=samples,
                    lead_names=recording.lead_names,
                    pulse=None if pulse is None else pulse[rows],
                    pulse_names=recording.pulse_names,
                )
