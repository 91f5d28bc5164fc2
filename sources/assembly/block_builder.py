"""One live device's raw readings on their way to becoming blocks."""

import math

import numpy as np

from monitor.arrays import F64
from monitor.stream import Block
from sources.checks.complaints import Complaints
from sources.checks.lateness import StampLateness
from sources.checks.rate import RateKeeper
from sources.checks.repeats import RepeatCheck
from sources.checks.start_check import StartCheck

GAIN_RANGE = (1e-6, 1e9)
_MAX_MARK_S = 2.0
_UNKNOWN_FS = 250.0
"""For blocks that hold no signal, before the rate is known."""
_RESTART_S = 2.0
"""After this silence a sender may have started its recording again, which is no freeze."""
_NEW_DEVICE_S = 15.0
"""After this silence, what was learned about the signal's unit and columns may no longer hold."""


class BlockBuilder:
    """Gives a bed's samples their rate and unit, and turns leads-off marks into a constant."""

    def __init__(self, bed: str, complaints: Complaints, *, chosen: bool = False) -> None:
        """`chosen` says that the user named the leads, so none is left out."""
        self.bed = bed
        self.stated_fs: float | None = None
        self.nominal_fs: float | None = None
        self.lead_names: tuple[str, ...] = ()
        self.pulse_names: tuple[str, ...] = ()
        self.keeper = RateKeeper(bed, complaints)
        self.lateness = StampLateness()
        self._complaints = complaints
        self._chosen = chosen
        self._screen: StartCheck | None = None
        self._repeats: RepeatCheck | None = None
        self._last = [0.0]
        self._heard_s: float | None = None

    @property
    def fs(self) -> float | None:
        return self.keeper.rate(self.stated_fs, self.nominal_fs)

    def silence_s(self, now_s: float) -> float:
        """The time since the last samples arrived."""
        return 0.0 if self._heard_s is None else max(0.0, now_s - self._heard_s)

    def samples(
        self,
        mv: F64,
        lost: int,
        now_s: float,
        *,
        counted: bool = False,
        unsampled: int = 0,
        pulse: F64 | None = None,
        stamp: float | None = None,
    ) -> Block | None:
        """None while the rate is still being measured.

        `lost` samples were taken and went missing; `unsampled` ones were never taken. `stamp` is
        the time on the device's clock, in any unit.
        """
        rested = len(mv) > 4 and mv[-1, 0] == self._last[0] and (mv == self._last[0]).all()
        if rested and self.fs:
            # A railed sketch prints more or fewer digits, which shifts its rate for the while.
            self.keeper.interrupt()
        self.keeper.observe(len(mv) + lost, now_s, self.stated_fs, self.nominal_fs)
        silence_s, self._heard_s = self.silence_s(now_s), now_s
        self._last = [value if math.isfinite(value) else 0.0 for value in mv[-1].tolist()]
        if not (fs := self.fs):
            return self.refusal(self.keeper.fault) if self.keeper.fault else None
        screen = self._screen
        if not screen or screen.form != (fs, mv.shape[1]) or silence_s > _NEW_DEVICE_S:
            screen = self._screen = StartCheck(fs, mv.shape[1], chosen=self._chosen)
        screen.watch(mv)
        if screen.remark:
            self._complaints.explain(self.bed, screen.remark)
            screen.remark = None
        if stamp is not None:
            self.lateness.observe(stamp, len(mv) / fs, now_s)
        frozen = self._frozen(screen.apply(mv, ())[0], fs, silence_s)
        fault = frozen or screen.fault or self.keeper.fault
        return self._block(mv, pulse, lost + unsampled, fs, counted, fault)

    def leads_off(
        self, n_samples: int | None, lost: int, now_s: float, pulse: F64 | None = None
    ) -> Block | None:
        """The last value held for `n_samples`, or if that is None for the time gone by.

        Boards send marks at another pace than samples, so a bare mark stands for no set time.
        """
        self.keeper.interrupt()
        fs = self.fs or _UNKNOWN_FS  # Leads off from the start must still raise its alarm.
        silence_s = min(self.silence_s(now_s), _MAX_MARK_S)
        self._heard_s = now_s
        if n_samples is None:
            n_samples = math.floor(silence_s * fs)
            self._heard_s -= silence_s - n_samples / fs
        held = np.tile(self._last, (n_samples, 1))
        return self._block(held, pulse, lost, fs, False, None) if n_samples else None

    def refusal(self, reason: str) -> Block:
        """A block of no samples, which says why there are none."""
        self._complaints.explain(self.bed, reason)
        nothing = np.empty((0, len(self._last)))
        return Block(bed=self.bed, fs=self.fs or _UNKNOWN_FS, samples=nothing, fault=reason)

    def _frozen(self, mv: F64, fs: float, silence_s: float) -> str | None:
        resumed = silence_s > len(mv) / fs + _RESTART_S
        if resumed or not self._repeats or self._repeats.form != (fs, mv.shape[1]):
            self._repeats = RepeatCheck(fs, mv.shape[1])
        self._repeats.watch(mv)
        return self._repeats.fault

    def _block(
        self, mv: F64, pulse: F64 | None, lost: int, fs: float, counted: bool, fault: str | None
    ) -> Block:
        names = self.lead_names if len(self.lead_names) == mv.shape[1] else ()
        if self._screen:
            mv, names = self._screen.apply(mv, names)
        if fault:
            self._complaints.explain(self.bed, fault)
        return Block(
            bed=self.bed,
            fs=fs,
            samples=mv,
            lead_names=names,
            pulse=pulse,
            pulse_names=self.pulse_names,
            lost=lost,
            counted=counted,
            late_s=self.lateness.late_s,
            fault=fault,
        )
