"""Runs days of signal through one of the daemon's beds, and looks for growth and drift.

    python benchmarks/endurance.py [DAYS]

The same 20 minutes, with AF, VF, noise, leads off and a 30 s drop-out, come round again and again,
so each day's last lap should match the second lap of a new bed. The machine's speed wanders, so
the two take each block in turn. A week takes about ten minutes.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from monitor import Settings
from monitor.pipeline.bed import Bed
from monitor.pipeline.hub import Hub
from monitor.pipeline.message import Message
from monitor.stream import Block
from simulators import simulate

FS = 250
BLOCK = 125
LAP_S = 1200
DROP_OUT_S = 30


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


class Rig(Hub):
    """A live bed on a clock that follows its samples, and a hub that keeps the lap's events."""

    def __init__(self) -> None:
        super().__init__()
        self.events: list[dict] = []
        self.busy_s = self.now = 0.0
        self._bed = Bed("b", Settings(), self, lambda strip: None, self.now)

    def relay(self, message: Message) -> None:
        self.ward.apply(message, self.now)
        if message.type != "waveform":
            self.events.append(message.fields)

    def feed(self, block: Block) -> None:
        began = time.process_time()
        for _ in range(block.lost // BLOCK):
            self.now += BLOCK / FS
            self._tend()
        self.now += len(block.samples) / FS
        self._bed.receive(block, self.now, live=True)
        self._tend()
        self.busy_s += time.process_time() - began

    def _tend(self) -> None:
        self._bed.watch(self.now, keeping_up=True)
        self._bed.analyse(self.now)

    def end_lap(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of the lap's beats and alarms, and its last entropy profiles."""
        events, self.events, self.busy_s = self.events, [], 0.0
        kinds = {event.get("kind") for event in events}
        assert kinds >= {"af", "vf", "noisy", "leads_off", "no_data"} and not self._bed.restarts
        times_s = [e["t"] - self.now for e in events if e["type"] in ("beat", "alarm")]
        rr = [event for event in events if event["type"] == "features"][-1]["rr"]
        entropies = [*rr["sampen"]["values"], *rr["kernen"]["values"], *rr["renyi"]]
        return np.array(times_s), np.array(entropies)


def play(blocks: list[Block], *rigs: Rig) -> None:
    for k, block in enumerate(blocks):
        for rig in rigs[:: 1 if k % 2 else -1]:  # Whichever goes second finds the caches warm.
            rig.feed(block)


def difference(a: np.ndarray, b: np.ndarray) -> float:
    return np.abs(a - b).max() if a.shape == b.shape else np.inf


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def main(days: int = 7) -> None:
    blocks, old = lap_of_blocks(), Rig()
    print(
        "day | MB | Python objects | µs a block | against a new bed | times off, ms | entropy off"
    )
    for day in range(1, days + 1):
        new = Rig()
        for rig in [old] * (86_400 // LAP_S - 1) + [new]:
            play(blocks, rig)
            rig.end_lap()
        play(blocks, old, new)
        block_us, ratio = 1e6 * old.busy_s / len(blocks), old.busy_s / new.busy_s
        times_s, entropy = map(difference, old.end_lap(), new.end_lap())
        print(
            f"{day} | {resident_mb():.1f} | {sys.getallocatedblocks()} | {block_us:.0f} | "
            f"{ratio:.2f} | {1000 * times_s:.3f} | {entropy:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
