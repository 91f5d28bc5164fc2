"""Upside Down Labs' Chords firmware, for BioAmp front ends on many boards."""

import struct
from collections.abc import Sequence

from sources.wire.decoder import FrameDecoder

_BOARDS = {  # The answer to WHORU: the rate in Hz and the number of channels.
    b"UNO-R3": (250.0, 6),
    b"UNO-CLONE": (250.0, 6),
    b"GENUINO-UNO": (250.0, 6),
    b"UNO-R4": (500.0, 6),
    b"NANO-CLASSIC": (250.0, 8),
    b"NANO-CLONE": (250.0, 8),
    b"MEGA-2560-R3": (250.0, 16),
    b"MEGA-2560-CLONE": (250.0, 16),
    b"GIGA-R1": (500.0, 6),
    b"RPI-PICO-RP2040": (500.0, 3),
    b"NPG-LITE": (500.0, 3),
    b"STM32F4-BLACK-PILL": (500.0, 8),
    b"STM32G4-CORE-BOARD": (500.0, 16),
}
_LONGEST_NAME = max(map(len, _BOARDS))
_TIMES_TO_ASK = 5  # Long enough for an Arduino to come out of the reset that opening causes.


class ChordsDecoder(FrameDecoder):
    """`C7 7C`, counter, a big-endian uint16 for each channel, `01`.

    A board that gives no known name is started anyway, and its frames show their own size.
    """

    bauds = (230_400, 115_200)
    sync = b"\xc7\x7c"
    has_counter = True
    farewell = b"STOP\n"

    def __init__(self) -> None:
        super().__init__()
        self._channels: Sequence[int] = range(1, 17)
        self._text = b""
        self._asked = 0

    def prompt(self) -> bytes:
        self._asked += 1
        return b"START\n" if self.fs or self._asked > _TIMES_TO_ASK else b"WHORU\n"

    def skipped(self, data: bytes) -> None:
        text = self._text + data
        self._text = text[-_LONGEST_NAME:]
        for name, (fs, channels) in _BOARDS.items():
            if self.fs is None and name in text:
                self.fs, self._channels = fs, (channels,)

    def sizes(self, start: bytes) -> Sequence[int]:
        return [4 + 2 * channels for channels in self._channels]

    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        if frame[-1] != 0x01 or b"\x01" + self.sync in frame:
            return None
        return [struct.unpack(f">{len(frame) // 2 - 2}H", frame[3:-1])]
