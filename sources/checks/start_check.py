"""Checking a live stream's columns and unit as it starts."""

import numpy as np

from monitor.arrays import F64
from sources.channels.inspection import is_counter
from sources.checks.units import UnitGuard

_SCREEN_S = 1.5


class StartCheck:
    """Learns from a stream's first seconds which columns are counters, and if its unit is wrong.

    No sample is held back meanwhile. An ECG in the wrong unit is magnified, so that its alarms
    still come, and is marked as a fault.
    """

    def __init__(self, fs: float, width: int, *, chosen: bool) -> None:
        self.form = fs, width
        self.fault: str | None = None
        self.remark: str | None = None
        self._start: list[F64] | None = None if chosen or width == 1 else []
        self._unseen = round(_SCREEN_S * fs)
        self._columns: list[int] | None = None
        self._guard = UnitGuard(fs)
        self._level: F64 | None = None

    def watch(self, mv: F64) -> None:
        if self._start is not None:
            self._start.append(mv)
            self._unseen -= len(mv)
            if self._unseen > 0:
                return
            mv, self._start = np.concatenate(self._start), None
            signals = [index for index, column in enumerate(mv.T) if not is_counter(column)]
            if 0 < len(signals) < mv.shape[1]:
                self._columns = signals
                kept = ", ".join(str(index + 1) for index in signals)
                self.remark = f"reading column {kept}; the rest is a counter or a time"
        guard = self._guard
        mv = mv if self._columns is None else mv[:, self._columns]
        factor, was_tiny = guard.factor, guard.size
        guard.push(mv)
        if guard.factor != factor:
            self._level = None if guard.factor == 1 else np.nan_to_num(np.fmin.reduce(mv))
            self.fault = None
            if self._level is not None:
                self.fault = (
                    f"the unit is wrong, since the ECG spans only {guard.size:.2g} mV; "
                    f"make gain= {guard.factor:,.0f} times smaller, as gain=0.001 is for volts"
                )
        elif guard.size and not was_tiny:
            self.remark = (
                "the signal is tiny; unless this is asystole, its unit is wrong: set gain="
            )

    def apply(self, mv: F64, names: tuple[str, ...]) -> tuple[F64, tuple[str, ...]]:
        if mv.shape[1] != self.form[1]:
            return mv, names
        if self._columns is not None:
            mv = mv[:, self._columns]
            names = names and tuple(names[column] for column in self._columns)
        if self._level is not None:  # About its level, so that an offset makes no step.
            mv = (mv - self._level) * self._guard.factor + self._level
        return mv, names
