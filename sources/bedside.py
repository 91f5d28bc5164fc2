"""One live device's raw readings on their way to becoming blocks."""

import math

import numpy as np

from monitor.arrays import F64
from monitor.stream import Block
from sources.rate import RateKeeper
from sources.trouble import Complaints

GAIN_RANGE = (1e-6, 1e9)
_MAX_MARK_S = 2.0


class Bedside:
    """Gives a bed's samples their rate and unit, and turns leads-off marks into a constant."""

    def __init__(self, bed: str, complaints: Complaints) -> None:
        self.bed = bed
        self.stated_fs: float | None = None
        self.nominal_fs: float | None = None
        self.lead_names: tuple[str, ...] = ()
        self._keeper = RateKeeper(bed, complaints)
        self._last = [0.0]
        self._heard_s: float | None = None

    @property
    def fs(self) -> float | None:
        return self._keeper.rate(self.stated_fs, self.nominal_fs)

    def silence_s(self, now_s: float) -> float:
        """The time since the last samples arrived."""
        return 0.0 if self._heard_s is None else max(0.0, now_s - self._heard_s)

    def samples(self, mv: F64, lost: int, now_s: float) -> Block | None:
        """None while the rate is still being measured."""
        rested = len(mv) > 4 and mv[-1, 0] == self._last[0] and (mv == self._last[0]).all()
        if rested and self.fs:
            # A railed sketch prints more or fewer digits, which shifts its rate for the while.
            self._keeper.interrupt()
        self._keeper.observe(len(mv) + lost, now_s, self.stated_fs, self.nominal_fs)
        self._heard_s = now_s
        self._last = [value if math.isfinite(value) else 0.0 for value in mv[-1].tolist()]
        return self._block(mv, lost, self.fs)

    def leads_off(self, n_samples: int | None, lost: int, now_s: float) -> Block | None:
        """The last value held for `n_samples`, or if that is None for the time gone by.

        Boards send marks at another pace than samples, so a bare mark stands for no set time.
        """
        self._keeper.interrupt()
        fs = self.fs or 250.0  # Leads off from the start must still raise its alarm.
        silence_s = min(self.silence_s(now_s), _MAX_MARK_S)
        self._heard_s = now_s
        if n_samples is None:
            n_samples = math.floor(silence_s * fs)
            self._heard_s -= silence_s - n_samples / fs
        return self._block(np.tile(self._last, (n_samples, 1)), lost, fs)

    def _block(self, mv: F64, lost: int, fs: float | None) -> Block | None:
        if not fs or not len(mv):
            return None
        names = self.lead_names if len(self.lead_names) == mv.shape[1] else ()
        return Block(bed=self.bed, fs=fs, samples=mv, lead_names=names, lost=lost)
