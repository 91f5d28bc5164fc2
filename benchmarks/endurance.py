"""Runs days of signal through a bed, its journal and its recording; looks for growth and drift.

    python benchmarks/endurance.py [DAYS [HOURS_IN_A_DAY]]

The same 20 minutes, with AF, VF, noise, leads off and a 30 s drop-out, come round again and again,
so each day's last lap should match the second lap of a new bed. The machine's speed wanders, so
the two take each block in turn. The recording keeps one day. A week takes about ten minutes.
"""

import asyncio
import gc
import math
import os
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ecgmon.config import Config, FeedTable, RecordingTable
from ecgmon.daemon.monitor import Monitor
from monitor.pipeline.message import EVENT_TYPES, Message
from monitor.pipeline.sink import Sink
from monitor.stream import Block
from simulators import simulate
from sinks.journal.schema import FILE_NAME as JOURNAL_FILE
from sinks.recording import chunks, database, schema
from sinks.recording.recorder import Recorder

FS = 250
BLOCK = 125
LAP_S = 1200
DROP_OUT_S = 30
STORED_EVERY = 61
"""Blocks. The samples then wait for the disk, which they would otherwise outrun."""
HEADINGS = (
    "day | MB | Python objects | µs a block | against a new bed | times off, ms | entropy off | "
    "CPU s | journal MB | recording MB"
)


def lap_of_blocks() -> list[Block]:
    troubles = [
        simulate(scenario, duration_s=180, onset_s=120).samples
        for scenario in ("paf", "noise", "vf", "leads-off")
    ]
    samples = np.concatenate([*troubles, simulate("sinus", duration_s=450).samples])
    returns_at = sum(map(len, troubles))
    return [
        Block(
            bed="b", fs=FS, samples=samples[k : k + BLOCK], lost=DROP_OUT_S * FS * (k == returns_at)
        )
        for k in range(0, len(samples), BLOCK)
    ]


class Rig(Sink):
    """A daemon with one live bed, on a clock that follows its samples. It keeps a lap's events."""

    name = "rig"

    def __init__(self, folder: Path, hours: int) -> None:
        super().__init__()
        self.events: list[dict] = []
        self.busy_s = self.signal_s = 0.0
        config = Config(feed=FeedTable(port=0), recording=RecordingTable(hours=hours))
        monitor = Monitor(config, {}, folder)
        monitor.prepare()
        self._hub, self._bed = monitor.hub, monitor.pipeline.expect("b")
        self._began = math.ceil(time.monotonic())
        (self._recorder,) = (sink for sink in self._hub.sinks if isinstance(sink, Recorder))
        self._hub.sinks.append(self)
        self._delivering = asyncio.create_task(self._hub.run())

    def offer(self, message: Message) -> None:
        if message.type in EVENT_TYPES:
            self.events.append(message.fields)

    def feed(self, block: Block) -> None:
        began = time.process_time()
        for _ in range(block.lost // BLOCK):
            self.signal_s += BLOCK / FS
            self._tend()
        self.signal_s += len(block.samples) / FS
        self._bed.receive(block, self._began + self.signal_s, live=True)
        self._tend()
        self.busy_s += time.process_time() - began

    def _tend(self) -> None:
        self._bed.watch(self._began + self.signal_s, keeping_up=True)
        self._bed.analyse(self._began + self.signal_s)

    async def store(self) -> None:
        await self._hub.settled()
        await self._recorder.flush("b")

    async def stop(self) -> None:
        self._hub.close()
        await self._delivering

    def end_lap(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of the lap's beats and alarms, and its last entropy profiles."""
        events, self.events, self.busy_s = self.events, [], 0.0
        kinds = {event.get("kind") for event in events}
        assert kinds >= {"af", "vf", "noisy", "leads_off", "no_data"} and not self._bed.restarts
        assert not any(sink.dropped for sink in self._hub.sinks)
        times_s = [e["t"] - self.signal_s for e in events if e["type"] in ("beat", "alarm")]
        rr = [event for event in events if event["type"] == "features"][-1]["rr"]
        entropies = [*rr["sampen"]["values"], *rr["kernen"]["values"], *rr["renyi"]]
        return np.array(times_s), np.array(entropies)


def age_the_recording_by(rig: Rig) -> None:
    """So that it deletes what is a day old in the signal's time."""
    calendar, steady = time.time(), time.monotonic()
    chunks.time = database.time = SimpleNamespace(
        time=lambda: calendar + rig.signal_s, monotonic=lambda: steady + rig.signal_s
    )


async def play(blocks: list[Block], *rigs: Rig) -> None:
    for k, block in enumerate(blocks, 1):
        for rig in rigs[:: 1 if k % 2 else -1]:  # Whichever goes second finds the caches warm.
            rig.feed(block)
        if k % STORED_EVERY == 0 or k == len(blocks):
            for rig in rigs:
                await rig.store()


def difference(a: np.ndarray, b: np.ndarray) -> float:
    return np.abs(a - b).max() if a.shape == b.shape else np.inf


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def disk_mb(database_file: Path) -> float:
    files = database_file.parent.glob(f"{database_file.name}*")
    return sum(file.stat().st_size for file in files) / 1e6


async def run(folder: Path, days: int, hours: int) -> None:
    blocks, old = lap_of_blocks(), Rig(folder / "old", hours)
    age_the_recording_by(old)
    print(HEADINGS)
    for day in range(1, days + 1):
        began_s = time.process_time()
        new = Rig(folder / f"new-{day}", hours)
        for rig in [old] * (hours * 3600 // LAP_S - 1) + [new]:
            await play(blocks, rig)
            rig.end_lap()
        await play(blocks, old, new)
        block_us, ratio = 1e6 * old.busy_s / len(blocks), old.busy_s / new.busy_s
        times_s, entropy = map(difference, old.end_lap(), new.end_lap())
        await new.stop()
        del new, rig
        gc.collect()
        journal = disk_mb(folder / "old" / JOURNAL_FILE)
        recording = disk_mb(folder / "old" / schema.FILE)
        print(
            f"{day} | {resident_mb():.1f} | {sys.getallocatedblocks()} | {block_us:.0f} | "
            f"{ratio:.2f} | {1000 * times_s:.3f} | {entropy:.3f} | "
            f"{time.process_time() - began_s:.0f} | {journal:.0f} | {recording:.0f}",
            flush=True,
        )
    await old.stop()


def main(days: int = 7, hours: int = 24) -> None:
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(run(Path(folder), days, hours))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
