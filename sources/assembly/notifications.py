"""A strap's notifications on their way to becoming blocks."""

from monitor.arrays import F64
from monitor.stream import Block
from sources.assembly.block_builder import BlockBuilder
from sources.checks.clock import DeviceClock
from sources.checks.complaints import Complaints
from sources.checks.stamped_rate import StampedRate
from sources.wire import polar

_MOST_HELD = 3
"""The first notifications wait for the rate. If so many do not show it, the nominal one serves."""


class Notifications:
    """The strap's timestamps give its rate, its losses and how late its samples are."""

    def __init__(self, bed: str, complaints: Complaints) -> None:
        self.builder = BlockBuilder(bed, complaints)
        self.malformed = 0
        self._complaints = complaints
        self._clock = DeviceClock(unit_s=1e-9)
        self._rate = StampedRate(polar.FS_HZ)
        self._held: list[tuple[int, F64, float]] = []

    def restart(self) -> None:
        """A strap keeps no samples from one connection to the next."""
        self._held.clear()
        self.builder.lateness.restart()

    def read(self, data: bytes, now_s: float) -> list[Block]:
        if not (parsed := polar.parse_notification(data)):
            self.malformed += 1
            self._complaints.warn("skipped a malformed notification (%d so far)", self.malformed)
            return []
        stamp_ns, mv = parsed
        self._rate.observe(stamp_ns / 1e9, len(mv))
        self._held.append((stamp_ns, mv, now_s))
        if not (self._rate.fs or self.builder.fs or len(self._held) >= _MOST_HELD):
            return []
        fs = self.builder.stated_fs = self._rate.fs or polar.FS_HZ
        held, self._held = self._held, []
        return [block for notification in held if (block := self._block(*notification, fs))]

    def _block(self, stamp_ns: int, mv: F64, now_s: float, fs: float) -> Block | None:
        silence_s, signal_s = self.builder.silence_s(now_s), len(mv) / fs
        missing_s = self._clock.missing_s(stamp_ns, signal_s, silence_s)
        lost = round((missing_s or 0.0) * fs)
        if missing_s is None and silence_s:  # A strap that has slept starts its clock again.
            lost = max(1, round((silence_s - signal_s) * fs))
        return self.builder.samples(mv, lost, now_s, counted=missing_s is not None, stamp=stamp_ns)
