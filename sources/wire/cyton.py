"""OpenBCI Cyton."""

from collections.abc import Sequence

from sources.wire.decoder import FrameDecoder

_FULL_SCALE_MV = 4500 / 24  # The ADS1299's reference over its default gain.


class CytonDecoder(FrameDecoder):
    """`A0`, counter, eight big-endian int24, six auxiliary bytes, `Cx`."""

    bauds = (115_200,)
    sync = b"\xa0"
    has_counter = True
    counts_per_mv = (2**23 - 1) / _FULL_SCALE_MV
    farewell = b"s"
    fs = 250.0

    def prompt(self) -> bytes:
        return b"b"

    def sizes(self, start: bytes) -> Sequence[int]:
        return (33,)

    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        if not 0xC0 <= frame[-1] <= 0xC6:
            return None
        return [[int.from_bytes(frame[at : at + 3], signed=True) for at in range(2, 26, 3)]]
