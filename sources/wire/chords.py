"""Upside Down Labs' Chords firmware, for BioAmp front ends on many boards."""

import struct
from collections.abc import Sequence

from sources.wire.decoder import COUNTER_LAP, FrameDecoder

_RATES_HZ = {  # By the answer to WHORU.
    b"UNO-R3": 250.0,
    b"UNO-CLONE": 250.0,
    b"GENUINO-UNO": 250.0,
    b"UNO-R4": 500.0,
    b"NANO-CLASSIC": 250.0,
    b"NANO-CLONE": 250.0,
    b"MEGA-2560-R3": 250.0,
    b"MEGA-2560-CLONE": 250.0,
    b"GIGA-R1": 500.0,
    b"RPI-PICO-RP2040": 500.0,
    b"NPG-LITE": 500.0,
    b"STM32F4-BLACK-PILL": 500.0,
    b"STM32G4-CORE-BOARD": 500.0,
}
_LONGEST_NAME = max(map(len, _RATES_HZ))
_TIMES_TO_ASK = 3  # Long enough for an Arduino to come out of the reset that opening causes.


class ChordsDecoder(FrameDecoder):
    """`C7 7C`, counter, a big-endian uint16 for each channel, `01`.

    Frames show their own size, so a board that gives no known name can be started anyway.
    """

    bauds = (230_400, 115_200)
    sync = b"\xc7\x7c"
    has_counter = True
    farewell = b"STOP\n"
    prompt_every_s = 1.5  # Older sketches act on a command only after a second of silence.
    start_up_s = 3.0

    def __init__(self) -> None:
        super().__init__()
        self._size = 0
        self._rival = (0, 0)
        self._text = b""
        self._asked = 0

    def prompt(self) -> bytes:
        self._asked += 1
        return b"START\n" if self.fs or self._asked > _TIMES_TO_ASK else b"WHORU\n"

    def skipped(self, data: bytes) -> None:
        text = self._text + data
        self._text = text[-_LONGEST_NAME:]
        for name, fs in _RATES_HZ.items():
            if self.fs is None and name in text:
                self.fs = fs

    def sizes(self, start: bytes) -> Sequence[int]:
        return range(6, 37, 2)  # 1 to 16 channels.

    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        if frame[-1] != 0x01 or b"\x01" + self.sync in frame:
            return None
        size, counter = len(frame), frame[2]
        # Garbage can stretch one frame, but not two in a row by the same amount.
        if self._size not in (0, size) and self._rival != (size, counter):
            self._rival = (size, (counter + 1) % COUNTER_LAP)
            return None
        self._size = size
        return [struct.unpack(f">{len(frame) // 2 - 2}H", frame[3:-1])]
