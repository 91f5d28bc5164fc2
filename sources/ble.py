"""A Polar H10 chest strap over Bluetooth Low Energy."""

import asyncio
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing, suppress
from functools import partial

from monitor.errors import InputError
from monitor.links.url_options import split_url
from monitor.stream import Block
from sources.checks.complaints import Complaints, log
from sources.connections.retrying import retry_delays
from sources.wire import polar

try:
    from bleak import BleakClient
    from bleak.exc import BleakCharacteristicNotFoundError, BleakError

    from sources.assembly.notifications import Notifications
    from sources.connections.ble_errors import FAILURES, asks_for_pairing, explain
    from sources.connections.ble_radio import Radio, Strap, search
except ImportError:
    raise InputError(
        "Bluetooth needs the extra ecgmon[ble]; run `pip install 'bleak>=3.1'`"
    ) from None

STRAP_NAME = "Polar H10"

_SCAN_S = 3.0
_CONNECT_S = 20.0
_GIVE_UP_S = 6.0
_FAREWELL_S = 2.0
_QUEUED_NOTIFICATIONS = 512

_readers: dict[str, "BleSource"] = {}
"""Which source has each strap, by address, so that no two beds show one person."""


class _RefusedError(Exception):
    """Why a strap that is within reach is not being read."""


async def find_straps(radio: Radio | None = None) -> list[Strap]:
    """The straps that are advertising, or connected to this computer.

    An `InputError` says why Bluetooth cannot be used.
    """
    try:
        return [s for s in await search(radio or Radio(), _SCAN_S) if s.name.startswith(STRAP_NAME)]
    except FAILURES as error:
        raise InputError(explain(error)) from error


class BleSource:
    """Reads one bed from `ble:?name=NAME` or `ble:ADDRESS`, and reconnects for ever.

    It keeps to the first strap that it reads, since another would be another person's.
    """

    live = True

    def __init__(self, url: str, radio: Radio | None = None) -> None:
        address, options = split_url(url, ("name", "address", "bed"))
        self._address = (options.text("address") or address).casefold()
        self._name = options.text("name") or ("" if self._address else STRAP_NAME)
        self._radio = radio or Radio()
        self.beds = (options.text("bed") or self._name or self._address.upper(),)
        self._complaints = Complaints("ble")
        self._notifications = Notifications(self.beds[0], self._complaints)

    @property
    def malformed(self) -> int:
        return self._notifications.malformed

    async def blocks(self) -> AsyncGenerator[Block, None]:
        delays = retry_delays()
        try:
            while True:
                try:
                    if strap := await self._find():
                        async with aclosing(self._connection(strap)) as connection:
                            async for block in connection:
                                delays = retry_delays()
                                yield block
                except _RefusedError as error:
                    yield self._notifications.builder.refusal(str(error))
                except FAILURES as error:
                    self._complaints.warn("%s; retrying", explain(error))
                self._let_go(but=self._address)
                await asyncio.sleep(next(delays))
        finally:
            self._let_go()

    def _let_go(self, but: str = "") -> None:
        for address in [a for a, reader in _readers.items() if reader is self and a != but]:
            del _readers[address]

    async def _find(self) -> Strap | None:
        named = [
            strap
            for strap in await search(self._radio, _SCAN_S)
            if strap.name.casefold().startswith(self._name.casefold())
            and self._address in ("", strap.address.casefold())
        ]
        straps = [strap for strap in named if _readers.get(strap.address.casefold(), self) is self]
        if len(straps) > 1:
            names = ", ".join(repr(strap.name[:30]) for strap in straps[:4])
            raise _RefusedError(f"several straps are near ({names}); give the whole of one name=")
        if straps:
            _readers[straps[0].address.casefold()] = self
            return straps[0]
        if named:
            self._complaints.warn("%r is read by another bed", named[0].name[:30])
        else:
            self._complaints.warn(
                "%r is not in reach; wet the strap, wear it, and close other programs that use it",
                self._address.upper() or self._name,
            )
        return None

    async def _connection(self, strap: Strap) -> AsyncGenerator[Block, None]:
        inbox: asyncio.Queue[tuple[str, bytes, float]] = asyncio.Queue(_QUEUED_NOTIFICATIONS)

        def post(sender: str, data: bytes | bytearray) -> None:
            if inbox.full():  # The next timestamp shows the loss.
                inbox.get_nowait()
            inbox.put_nowait((sender, bytes(data), time.monotonic()))

        client = BleakClient(
            strap.device, lambda _: post("", b""), timeout=_CONNECT_S, backend=self._radio.client
        )
        self._notifications.restart()
        try:
            async with asyncio.timeout(2 * _CONNECT_S):
                await client.connect()
                await _start(client, post)
            log.info("ble: reading %r", strap.name)
            while True:
                async with asyncio.timeout(_GIVE_UP_S):
                    sender, data, now_s = await inbox.get()
                if not sender:
                    self._complaints.warn("the strap disconnected; looking for it again")
                    return
                if sender == polar.CONTROL and (refusal := polar.start_refusal(data)):
                    raise _RefusedError(refusal)
                if sender == polar.DATA:
                    for block in self._notifications.read(data, now_s):
                        self._address = strap.address.casefold()
                        yield block
        except BleakCharacteristicNotFoundError:
            is_h10 = strap.name.startswith(STRAP_NAME)
            remedy = "its firmware is old, so update it" if is_h10 else f"use a {STRAP_NAME}"
            raise _RefusedError(f"{strap.name[:30]!r} offers no ECG; {remedy}") from None
        finally:
            await _hang_up(client)


async def _start(client: BleakClient, post: Callable[[str, bytearray], None]) -> None:
    for request in (
        partial(client.start_notify, polar.CONTROL, lambda _, data: post(polar.CONTROL, data)),
        partial(client.start_notify, polar.DATA, lambda _, data: post(polar.DATA, data)),
        partial(client.write_gatt_char, polar.CONTROL, polar.START, response=True),
    ):
        try:
            await request()
        except BleakError as error:
            if not asks_for_pairing(error):
                raise
            await _pair_and_repeat(client, request)


async def _pair_and_repeat(client: BleakClient, request: Callable[[], Awaitable[None]]) -> None:
    log.info("ble: the strap asks to be paired; pairing")
    try:
        with suppress(NotImplementedError):  # macOS asks its user, and pairs by itself.
            await client.pair()
        await request()
    except BleakError as error:
        raise _RefusedError(
            f"pairing with the strap failed: {explain(error)}; "
            "remove it from this system's Bluetooth devices, and pair it there"
        ) from error


async def _hang_up(client: BleakClient) -> None:
    """A strap that is not told to stop goes on measuring until its battery is flat."""
    with suppress(*FAILURES):
        async with asyncio.timeout(_FAREWELL_S):
            if client.is_connected:
                await client.write_gatt_char(polar.CONTROL, polar.STOP, response=True)
    with suppress(*FAILURES):
        async with asyncio.timeout(_FAREWELL_S):
            await client.disconnect()
