"""OpenBCI Cyton, with or without a Daisy."""

from collections.abc import Sequence

import numpy as np

from sources.wire.decoder import FrameDecoder, Reading

_FULL_SCALE_MV = 4500 / 24  # The ADS1299's reference over its default gain.
_JUDGED_FRAMES = 32
_ALTERNATION = 4.0
"""With a Daisy, a channel differs this much more from the last frame than from the one before."""
_MIN_STEP = 100


class CytonDecoder(FrameDecoder):
    """`A0`, counter, eight big-endian int24, six auxiliary bytes, `Cx`.

    With a Daisy, odd frames carry channels 1 to 8 and even ones 9 to 16. Nothing marks that but
    the values, so the first frames wait to be judged. Each half is then held for two frames.
    """

    bauds = (115_200,)
    sync = b"\xa0"
    has_counter = True
    counts_per_mv = (2**23 - 1) / _FULL_SCALE_MV
    farewell = b"s"
    fs = 250.0

    def __init__(self) -> None:
        super().__init__()
        self._has_daisy = False
        self._waiting: list[Reading] | None = []
        self._recent: list[Sequence[float]] = []
        self._halves: dict[float, Sequence[float]] = {}

    def prompt(self) -> bytes:
        return b"b"

    def sizes(self, start: bytes) -> Sequence[int]:
        return (33,)

    def unpack(self, frame: bytes) -> Sequence[Sequence[float]] | None:
        """The channels, and last whether the frame is odd."""
        if not 0xC0 <= frame[-1] <= 0xC6:
            return None
        counts = [int.from_bytes(frame[at : at + 3], signed=True) for at in range(2, 26, 3)]
        return [[*counts, frame[1] % 2]]

    def feed(self, data: bytes) -> list[Reading]:
        readings: list[Reading] = []
        for frame in super().feed(data):
            *counts, is_odd = frame.values or ()
            self._halves.setdefault(is_odd, counts)
            judged = self._judge(counts)
            if self._waiting is None:
                readings.append(self._arrange(frame))
                continue
            self._waiting.append(frame)
            if judged:
                readings += map(self._arrange, self._waiting)
                self._waiting = None
        return readings

    def _judge(self, counts: Sequence[float]) -> bool:
        """Goes on until a Daisy shows, since both halves may be railed alike at first."""
        if self._has_daisy:
            return True
        self._recent.append(counts)
        if len(self._recent) < _JUDGED_FRAMES:
            return False
        recent, self._recent = np.array(self._recent), []
        near, far = (np.abs(recent[lag:] - recent[:-lag]).mean(axis=0) for lag in (1, 2))
        self._has_daisy = len(self._halves) == 2 and any(near > _ALTERNATION * far + _MIN_STEP)
        return True

    def _arrange(self, frame: Reading) -> Reading:
        *counts, is_odd = frame.values or ()
        self._halves[is_odd] = counts
        both = [*self._halves[1], *self._halves[0]] if self._has_daisy else counts
        return Reading(both, frame.lost)
