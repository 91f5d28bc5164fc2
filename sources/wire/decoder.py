"""What every serial protocol provides, and the framing that the binary ones share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

COUNTER_LAP = 256


@dataclass(frozen=True, slots=True)
class Reading:
    """One instant."""

    values: Sequence[float] | None
    """Raw counts, one for each channel; None while the board says that its leads are off."""
    lost: int = 0
    """Instants known to be missing just before this one."""


class Decoder(ABC):
    """Turns one connection's bytes, cut anywhere, into readings. It keeps only a frame or two."""

    bauds: ClassVar[tuple[int, ...]]
    """The link speeds to try, the most likely first."""
    counts_per_mv: ClassVar[float] = 1.0
    """1 for a board with no calibrated gain."""
    has_counter: ClassVar[bool] = False
    farewell: ClassVar[bytes] = b""
    """What to send to make the board stop."""
    prompt_every_s: ClassVar[float] = 0.5
    start_up_s: ClassVar[float] = 0.0
    """Extra time for a board that is slow to start."""

    fs: float | None = None
    """The rate that the board should have, once that is known."""
    names: tuple[str, ...] = ()
    """The channels' names, if the board gives any. Otherwise the first channel is the ECG."""
    malformed: int = 0
    """Bad lines, or runs of bytes that were not a frame."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Reading]: ...

    def prompt(self) -> bytes:
        """What to send, again and again, while the board gives no readings."""
        return b""


class FrameDecoder(Decoder):
    """Frames that start with sync bytes.

    None of these boards sends a checksum, so a frame is believed only once the next one is seen
    to start where it ends. A jump in the counter must be confirmed by the next frame too.
    """

    sync: ClassVar[bytes]
    """If `has_counter`, the counter is the byte after these."""

    def __init__(self) -> None:
        self._buffer = b""
        self._counter: int | None = None
        self._in_step = False

    @abstractmethod
    def sizes(self, start: bytes) -> Sequence[int]:
        """The sizes, smallest first, that a frame with these first five bytes could have."""

    @abstractmethod
    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        """The instants in a frame, or None if it is not one."""

    def skipped(self, data: bytes) -> None:
        """Called with the bytes between frames."""

    def feed(self, data: bytes) -> list[Reading]:
        buffer = self._buffer + data
        readings: list[Reading] = []
        at = 0
        while (start := buffer.find(self.sync, at)) >= 0:
            self._skip(buffer[at:start])
            size = self._read_frame(buffer, start, readings)
            if size is None:
                self._buffer = buffer[start:]
                return readings
            if not size:
                self._skip(buffer[start : start + 1])
            at = start + (size or 1)
        keep = max(n for n in range(len(self.sync)) if buffer[at:].endswith(self.sync[:n]))
        self._skip(buffer[at : len(buffer) - keep])
        self._buffer = buffer[len(buffer) - keep :]
        return readings

    def _skip(self, data: bytes) -> None:
        if data:
            self.malformed += self._in_step  # Boot text and a port opened mid-frame are normal.
            self._in_step = False
            self.skipped(data)

    def _read_frame(self, buffer: bytes, start: int, readings: list[Reading]) -> int | None:
        """The size of the frame read at `start`: 0 if there is none, None if it is too soon."""
        if len(buffer) < start + 5:
            return None
        n_sync = len(self.sync)
        for size in self.sizes(buffer[start : start + 5]):
            end = start + size
            if len(buffer) <= end + n_sync:
                return None
            rows = self.unpack(buffer[start:end]) if buffer.startswith(self.sync, end) else None
            if rows is None:
                continue
            lost = 0
            if self.has_counter:
                counter, following = buffer[start + n_sync], buffer[end + n_sync]
                lost = 0 if self._counter is None else (counter - self._counter - 1) % COUNTER_LAP
                if (lost or not self._in_step) and following != (counter + 1) % COUNTER_LAP:
                    continue
                self._counter = counter
            elif self.malformed and not self._in_step:
                lost = len(rows)  # At least the frame that the garbage spoilt.
            readings += (Reading(row, 0 if index else lost) for index, row in enumerate(rows))
            self._in_step = True
            return size
        return 0
