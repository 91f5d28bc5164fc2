"""A simulated board on a pseudo-terminal. It needs a POSIX system."""

import asyncio
import os
import select
import time
import tty
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from monitor.arrays import F64
from monitor.errors import InputError
from simulators.boards import BOARDS, PULSE_BOARDS
from simulators.playback import LinkFaults, play
from simulators.resampling import resampled

_POLL_S = 0.01
_BOOT_S = 0.5
"""Opening a port empties its buffer, so anything sent sooner could be lost."""


class SerialDevice:
    """A new terminal appears at each plugging in, so `path` is a link that follows it."""

    def __init__(self, protocol: str, path: Path, fs: float, pulses: int = 0) -> None:
        """The last `pulses` columns of the signal are pulse waves."""
        if protocol not in BOARDS:
            raise InputError(f"there is no protocol {protocol!r}; use {', '.join(BOARDS)}")
        if pulses and protocol not in PULSE_BOARDS:
            raise InputError(f"{protocol} sends no pulse; use {' or '.join(PULSE_BOARDS)}")
        self._board = PULSE_BOARDS[protocol](pulses) if pulses else BOARDS[protocol]()
        self._path = path
        self._signal_fs = fs
        self._fs = self._board.fs or fs
        self._master: int | None = None
        self._command, self._heard_s = b"", 0.0
        gain = self._board.counts_per_mv
        self.url = f"serial:{quote(str(path))}?protocol={protocol}&fs={self._fs:g}&gain={gain:.8g}"

    async def run(
        self, chunks: Iterable[F64], *, speed: float = 1.0, faults: LinkFaults | None = None
    ) -> None:
        """Wait for a host to open the port and start the board, then play to the end."""
        try:
            await self.plug()
            while not self._host_is_there():  # noqa: ASYNC110  (A terminal has no event for this.)
                await asyncio.sleep(_POLL_S)
            await asyncio.sleep(_BOOT_S)
            await self._write(self._board.banner)
            while not self._board.running:
                await self._listen()
                await asyncio.sleep(_POLL_S)
            chunks = resampled(chunks, self._signal_fs, self._fs)
            await play(self, chunks, self._fs, speed, faults or LinkFaults())
            await asyncio.sleep(_BOOT_S)  # Closing would discard what the host has yet to read.
        finally:
            await self.unplug()

    def encode(self, samples: F64) -> bytes:
        return self._board.encode(samples)

    async def send(self, data: bytes) -> None:
        await self._listen()
        if self._board.running:
            await self._write(data)

    async def plug(self) -> None:
        # A killed run's link dangles only until its terminal's number is handed out again.
        with suppress(OSError):
            if self._path.is_symlink() and not self._path.exists():
                self._path.unlink()
        master, slave = os.openpty()
        try:
            tty.setraw(slave)
            self._path.symlink_to(os.ttyname(slave))
        except OSError as error:
            os.close(master)
            raise InputError(
                f"cannot make the port at {self._path} ({error.strerror}); choose another path"
            ) from error
        finally:
            os.close(slave)
        os.set_blocking(master, False)
        self._master = master
        self._board.running = self._board.starts_itself

    async def unplug(self) -> None:
        if self._master is not None:
            self._path.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def _host_is_there(self) -> bool:
        if self._master is None:
            return False
        poll = select.poll()
        poll.register(self._master, select.POLLHUP)
        return not poll.poll(0)

    async def _listen(self) -> None:
        if self._master is None:
            return
        with suppress(OSError):  # Nothing to read, or nobody there.
            self._command = self._command[-1024:] + os.read(self._master, 1024)
            self._heard_s = time.monotonic()
        if self._command and time.monotonic() - self._heard_s >= self._board.command_pause_s:
            command, self._command = self._command, b""
            await self._write(self._board.hear(command))

    async def _write(self, data: bytes) -> None:
        while data and self._master is not None and self._host_is_there():
            try:
                data = data[os.write(self._master, data) :]
            except OSError:  # The buffer is full, or the host has just gone.
                await asyncio.sleep(_POLL_S)
