"""ProtoCentral's OpenView packets: the ADS1292R and MAX30003 breakouts, and HealthyPi 5."""

import math
import re
import struct
from collections.abc import Sequence

from sources.wire.decoder import FrameDecoder

_PACKETS: dict[tuple[int, int], tuple[str, float | None]] = {
    # Type and payload length: the samples in the payload, and the ECG's rate in Hz.
    (2, 8): ("<h", 125.0),  # ADS1292R
    (2, 9): ("<h", 125.0),
    (2, 12): ("<i", 125.0),  # MAX30003
    (2, 22): ("<i9xi", 128.0),  # HealthyPi 5, with its infrared PPG after respiration and red.
    (3, 50): ("<8i", 128.0),
    (3, 51): ("<8i", 128.0),
    (4, 19): ("<8h", None),  # HealthyPi 5's PPG, which comes between its ECG packets.
    (4, 20): ("<8h", None),
}
_ECG_PACKET, _PPG_PACKET = 3, 4
_HEALTHYPI_BYTES = 22
_PPG_DELAY = 24
"""In ECG samples, of which a packet has 8. The PPG waits about this long, to flow evenly."""
_PPG_OVERDUE = 64
_MOST_PPG_WAITING = 128
_HEADER = re.compile(rb"\x0a\xfa.\x00[\x02-\x04]", re.DOTALL)


class ProtocentralDecoder(FrameDecoder):
    """`0A FA`, length, type, payload, then `00 0B` or `0B`; all little-endian.

    With its leads off the board sends zeros, which are a constant already.
    """

    bauds = (57_600, 115_200)
    sync = b"\x0a\xfa"

    def __init__(self) -> None:
        super().__init__()
        self._ppg = _PpgQueue()

    def sizes(self, start: bytes) -> Sequence[int]:
        length, kind = struct.unpack_from("<HB", start, 2)
        return (length + 6, length + 7) if (kind, length) in _PACKETS else ()

    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        length, kind = struct.unpack_from("<HB", frame, 2)
        # A header within means that a broken frame has run on over whole ones.
        if frame[5 + length :] not in (b"\x0b", b"\x00\x0b") or _HEADER.search(frame, 1):
            return None
        layout, fs = _PACKETS[kind, length]
        self.fs = fs or self.fs
        counts = struct.unpack_from(layout, frame, 5)
        if kind == _PPG_PACKET:
            self._ppg.add(counts)
            return []
        self.names = ("ECG", "PPG") if length >= _HEALTHYPI_BYTES else ()
        return [(count, self._ppg.take()) for count in counts] if kind == _ECG_PACKET else [counts]


class _PpgQueue:
    """Gives a PPG value for each ECG sample, when the two come in packets of their own.

    The PPG's rate is not stated and no packet has a time. So each ECG sample uses up a fixed share
    of the PPG that waits, which settles at any rate with the same small delay, and cannot drift.
    """

    def __init__(self) -> None:
        self._waiting: list[int] = []
        self._position = 0.0
        self._unfed = 0

    def add(self, counts: Sequence[int]) -> None:
        self._waiting = [*self._waiting, *counts][-_MOST_PPG_WAITING:]
        self._unfed = 0

    def take(self) -> float:
        self._unfed += 1
        if self._unfed > _PPG_OVERDUE:
            self._waiting, self._position = [], 0.0
        if len(self._waiting) < 2:
            return math.nan
        step = (len(self._waiting) - 1 - self._position) / _PPG_DELAY
        used, self._position = divmod(self._position + step, 1)
        del self._waiting[: int(used)]
        return self._waiting[0] + self._position * (self._waiting[1] - self._waiting[0])
