"""Finding the Bluetooth devices within reach."""

import asyncio
from dataclasses import dataclass
from typing import Any

from bleak import BleakAdapter, BleakScanner

from sources.wire import polar

_ANSWER_S = 20.0


@dataclass(frozen=True)
class Radio:
    """bleak's backend classes; None is this system's own."""

    scanner: Any = None
    client: Any = None
    adapter: Any = None


@dataclass(frozen=True)
class Strap:
    name: str
    address: str
    device: Any
    connected: bool = False
    """To this computer, by a program that may have died: BlueZ keeps the link."""


_searches: dict[Radio, asyncio.Task[list[Strap]]] = {}


async def search(radio: Radio, scan_s: float) -> list[Strap]:
    """The devices that advertise, and the straps that do not because they are connected here.

    BlueZ allows a process one scan at a time, so a caller joins any that is under way.
    """
    if radio not in _searches:
        _searches[radio] = asyncio.create_task(_search(radio, scan_s))
        _searches[radio].add_done_callback(lambda _: _searches.pop(radio))
    return await asyncio.shield(_searches[radio])


async def _search(radio: Radio, scan_s: float) -> list[Strap]:
    async with asyncio.timeout(scan_s + _ANSWER_S):
        heard = await BleakScanner.discover(scan_s, return_adv=True, backend=radio.scanner)
        adapter = await BleakAdapter.get(backend=radio.adapter)
        linked = await adapter.get_connected_devices([polar.SERVICE, polar.HEART_RATE_SERVICE])
    straps = {
        d.address: Strap(ad.local_name or d.name or "", d.address, d) for d, ad in heard.values()
    }
    straps |= {d.address: Strap(d.name or "", d.address, d, connected=True) for d in linked}
    return sorted(straps.values(), key=lambda strap: strap.name)
