"""An event loop that can tell when its sockets have nothing more to give.

An MQTT client reads one message in each turn of the loop. Analysis that took every turn it
could would leave the backlog in the socket, where it would pass for a gap in the signal.
"""

import asyncio
import errno
import selectors
import time
from collections.abc import Callable
from typing import Any, TypeVarTuple

_QUIET_TURNS = 3
_Ts = TypeVarTuple("_Ts")


class _CountingSelector(selectors.DefaultSelector):
    busy_turns = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(timeout)
        self.busy_turns += bool(ready)
        return ready


class Loop(asyncio.SelectorEventLoop):
    """Pass it to `asyncio.Runner` as the `loop_factory`."""

    def __init__(self) -> None:
        self.counter = _CountingSelector()
        super().__init__(self.counter)

    def add_writer(self, fd: Any, callback: Callable[[*_Ts], Any], *args: *_Ts) -> None:
        """aiomqtt calls this a turn late, when a dying broker may have closed the socket."""
        try:
            super().add_writer(fd, callback, *args)
        except OSError as error:
            if error.errno != errno.EBADF:
                raise


async def drain(most_s: float) -> bool:
    """Give way to input and output for up to `most_s`; say whether they ran dry."""
    loop = asyncio.get_running_loop()
    if not isinstance(loop, Loop):
        raise TypeError("the pipeline runs only on monitor.pipeline.loop.Loop")
    deadline = time.monotonic() + most_s
    quiet_turns = 0
    while quiet_turns < _QUIET_TURNS:
        busy_turns = loop.counter.busy_turns
        await asyncio.sleep(0)
        quiet_turns = quiet_turns + 1 if loop.counter.busy_turns == busy_turns else 0
        if not quiet_turns and time.monotonic() > deadline:
            return False
    return True
