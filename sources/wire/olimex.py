"""Olimex SHIELD-EKG-EMG, which speaks version 2 of the OpenEEG packet."""

import struct
from collections.abc import Sequence

from sources.wire.decoder import FrameDecoder


class OlimexDecoder(FrameDecoder):
    """`A5 5A 02`, counter, six big-endian uint16, switches."""

    bauds = (57_600,)
    sync = b"\xa5\x5a\x02"
    has_counter = True
    fs = 250.0  # The sketch says 256, but its timer ticks every 4 ms.

    def sizes(self, start: bytes) -> Sequence[int]:
        return (17,)

    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        return [struct.unpack_from(">6H", frame, 4)]
