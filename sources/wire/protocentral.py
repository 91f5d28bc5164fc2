"""ProtoCentral's OpenView packets: the ADS1292R and MAX30003 breakouts, and HealthyPi 5."""

import re
import struct
from collections.abc import Sequence

from sources.wire.decoder import FrameDecoder

_PACKETS: dict[tuple[int, int], tuple[str, float | None]] = {
    # Type and payload length: the ECG at the start of the payload, and its rate in Hz.
    (2, 8): ("<h", 125.0),  # ADS1292R
    (2, 9): ("<h", 125.0),
    (2, 12): ("<i", 125.0),  # MAX30003
    (2, 22): ("<i", 128.0),  # HealthyPi 5
    (3, 50): ("<8i", 128.0),
    (3, 51): ("<8i", 128.0),
    (4, 19): ("", None),  # HealthyPi 5's pulse wave, which comes between its ECG packets.
    (4, 20): ("", None),
}
_HEADER = re.compile(rb"\x0a\xfa.\x00[\x02-\x04]", re.DOTALL)


class ProtocentralDecoder(FrameDecoder):
    """`0A FA`, length, type, payload, then `00 0B` or `0B`; all little-endian.

    With its leads off the board sends zeros, which are a constant already.
    """

    bauds = (57_600, 115_200)
    sync = b"\x0a\xfa"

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
        return [(count,) for count in struct.unpack_from(layout, frame, 5)]
