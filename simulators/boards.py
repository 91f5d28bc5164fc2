"""The firmware of simulated serial boards: samples in, bytes out."""

import math
import struct
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from monitor.arrays import F64

_DETACHED_SAMPLES = 100
_PPG_COUNTS = 5000


class Board(ABC):
    """Sends each sample as its firmware would."""

    fs: ClassVar[float | None] = None
    """None for a sketch that can run at any rate."""
    counts_per_mv: ClassVar[float]
    channels: ClassVar[int] = 1
    banner: ClassVar[bytes] = b"ready\r\n"
    start_and_stop: ClassVar[tuple[bytes, bytes] | None] = None
    """The host's two commands; None for a board that sends from the moment it has power."""
    command_pause_s: ClassVar[float] = 0.0
    """The silence that ends a command."""

    def __init__(self, pulses: int = 0) -> None:
        """The last `pulses` columns of the signal are pulse waves."""
        self._pulses = pulses
        self.running = self.starts_itself
        self._pulse: F64 = np.empty(0)  # At the instant that is being framed.
        self._counter = 0
        self._last = np.nan
        self._unchanged = 0

    @property
    def starts_itself(self) -> bool:
        return self.start_and_stop is None

    def hear(self, command: bytes) -> bytes:
        """Obey what the host has sent, and return the answer."""
        if self.start_and_stop and any(word in command for word in self.start_and_stop):
            start, stop = map(command.rfind, self.start_and_stop)
            self.running = start > stop
        return b""

    def encode(self, samples: F64) -> bytes:
        """The counter moves on even if these bytes are never sent."""
        frames = []
        ecg, pulses = np.hsplit(samples, [samples.shape[1] - self._pulses])
        for row, pulse in zip(ecg[:, : self.channels], pulses, strict=True):
            self._pulse = pulse
            self._unchanged = self._unchanged + 1 if row[0] == self._last else 0
            self._last = row[0]
            detached = self._unchanged >= _DETACHED_SAMPLES or bool(np.isnan(row).all())
            frames.append(self.frame(row * self.counts_per_mv, self._counter, detached))
            self._counter = (self._counter + 1) % 256
        return b"".join(frames)

    @abstractmethod
    def frame(self, counts: F64, counter: int, detached: bool) -> bytes: ...


def _digitise(counts: F64, channels: int, bits: int, *, signed: bool) -> list[int]:
    """What an ADC centred on its range would read, with spare channels at rest."""
    half = 2 ** (bits - 1)
    values = [0 if math.isnan(c) else round(min(max(c, -half), half - 1)) for c in counts.tolist()]
    return [value + (0 if signed else half) for value in values + [0] * (channels - len(values))]


class Ad8232(Board):
    counts_per_mv = 100.0

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        return b"!\r\n" if detached else b"%d\r\n" % _digitise(counts, 1, 10, signed=False)[0]


class Text(Board):
    counts_per_mv = 1.0
    channels = 12

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        fields = [b"ecg%d:%.3f" % field for field in enumerate(counts.tolist(), start=1)]
        fields += (b"ppg%d:%.4f" % field for field in enumerate(self._pulse.tolist(), start=1))
        return b",".join(fields) + b"\r\n"


class Olimex(Board):
    fs = 250.0
    counts_per_mv = 100.0
    channels = 6

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        values = _digitise(counts, 6, 10, signed=False)
        return b"\xa5\x5a\x02" + struct.pack(">B6HB", counter, *values, 1)


class Protocentral(Board):
    """The ADS1292R breakout."""

    fs = 125.0
    counts_per_mv = 1000.0

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        ecg = 0 if detached else _digitise(counts, 1, 16, signed=True)[0]
        return b"\x0a\xfa" + struct.pack("<HB4h", 8, 2, ecg, 0, 0, 0) + b"\x00\x0b"


class HealthyPi(Board):
    """HealthyPi 5, with its PPG in each ECG packet."""

    fs = 128.0
    counts_per_mv = 1000.0

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        ecg = 0 if detached else _digitise(counts, 1, 18, signed=True)[0]
        light = _digitise(self._pulse[:1] * _PPG_COUNTS, 1, 22, signed=True)[0]
        return b"\x0a\xfa" + struct.pack("<HBi5x2i5x", 22, 2, ecg, light, light) + b"\x00\x0b"


class Cyton(Board):
    fs = 250.0
    counts_per_mv = (2**23 - 1) * 24 / 4500
    channels = 8
    banner = b"OpenBCI V3 8-16 channel\n$$$"
    start_and_stop = (b"b", b"s")

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        values = _digitise(counts, 8, 24, signed=True)
        body = b"".join(value.to_bytes(3, signed=True) for value in values)
        return bytes([0xA0, counter]) + body + bytes(6) + b"\xc0"


class Chords(Board):
    """An Arduino Uno R4 with the 2024 sketch, which reads with `Serial.readString()`."""

    fs = 500.0
    counts_per_mv = 1000.0
    channels = 6
    banner = b""
    start_and_stop = (b"START", b"STOP")
    command_pause_s = 1.0

    def hear(self, command: bytes) -> bytes:
        word = command.strip()  # Two commands that have run together are neither.
        if word in self.start_and_stop:
            super().hear(word)
        return b"UNO-R4\r\n" if word == b"WHORU" else b""

    def frame(self, counts: F64, counter: int, detached: bool) -> bytes:
        values = _digitise(counts, 6, 14, signed=False)
        return b"\xc7\x7c" + struct.pack(">B6HB", counter, *values, 1)


BOARDS: dict[str, type[Board]] = {
    "ad8232": Ad8232,
    "text": Text,
    "olimex": Olimex,
    "protocentral": Protocentral,
    "cyton": Cyton,
    "chords": Chords,
}
PULSE_BOARDS: dict[str, type[Board]] = {"text": Text, "protocentral": HealthyPi}
