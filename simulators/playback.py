"""Playing samples into a device's link in real time, with faults if asked for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.links.real_time import Pacer

FAULT_LENGTHS_S = {"dropout": 2.0, "burst": 0.5, "garbage": 0.0, "disconnect": 10.0}
_GARBAGE_BYTES = 40


class Link(Protocol):
    """One device's way out."""

    def encode(self, samples: F64) -> bytes: ...

    async def send(self, data: bytes) -> None:
        """Deliver the bytes, or lose them if nothing is connected."""

    async def unplug(self) -> None: ...

    async def plug(self) -> None: ...


@dataclass(frozen=True)
class LinkFaults:
    """The `kinds` strike in turn, one after every `every_s` of signal."""

    kinds: tuple[str, ...] = ()
    every_s: float = 30.0

    def __post_init__(self) -> None:
        for kind in self.kinds:
            if kind not in FAULT_LENGTHS_S:
                raise InputError(f"there is no fault {kind!r}; use {', '.join(FAULT_LENGTHS_S)}")
            if not self.every_s > FAULT_LENGTHS_S[kind]:
                raise InputError(
                    f"a {kind} lasts {FAULT_LENGTHS_S[kind]:g} s; leave longer between faults"
                )

    def during(self, start_s: float, end_s: float) -> str | None:
        """The fault that touches this stretch of signal, if any."""
        turn = math.ceil(end_s / self.every_s) - 1 if self.kinds else 0
        if turn < 1:
            return None
        kind = self.kinds[(turn - 1) % len(self.kinds)]
        began_s = turn * self.every_s
        return kind if start_s <= began_s or start_s < began_s + FAULT_LENGTHS_S[kind] else None


async def play(
    link: Link, chunks: Iterable[F64], fs: float, speed: float, faults: LinkFaults
) -> None:
    """The signal goes on through every fault, as a patient's does."""
    pacer = Pacer(fs, speed)
    rng = np.random.default_rng(0)
    held: list[bytes] = []
    sent, plugged = 0, True
    for samples in _blocks(chunks, pacer.block_size):
        await pacer.wait(len(samples))
        fault = faults.during(sent / fs, (sent + len(samples)) / fs)
        sent += len(samples)
        if plugged != (fault != "disconnect"):
            await (link.unplug() if plugged else link.plug())
            plugged = not plugged
        data = link.encode(samples)
        if fault == "garbage":
            cut = int(rng.integers(len(data)))
            data = data[:cut] + rng.bytes(_GARBAGE_BYTES) + data[cut:]
        if fault not in ("dropout", "disconnect"):
            held.append(data)
        while held and fault != "burst":
            await link.send(held.pop(0))
    for data in held:
        await link.send(data)


def _blocks(chunks: Iterable[F64], size: int) -> Iterator[F64]:
    """The same samples in blocks of one size, but for the last."""
    rest: F64 | None = None
    for chunk in chunks:
        rest = chunk if rest is None else np.vstack([rest, chunk])
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if rest is not None and len(rest):
        yield rest
