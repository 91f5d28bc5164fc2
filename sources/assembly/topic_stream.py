"""What one bed's topic receives, which should be one device's samples in order."""

import math
from dataclasses import replace

import numpy as np

from monitor.arrays import F64
from monitor.stream import Block
from sources.assembly.block_builder import BlockBuilder
from sources.checks.clock import DeviceClock
from sources.checks.complaints import Complaints
from sources.checks.lateness import CounterLateness
from sources.checks.repeats import FROZEN
from sources.checks.sequence import SequenceTracker
from sources.wire.payload import Payload

_CLASHES = 3
_CALM_S = 5.0
_REFUSED_S = 2.0
_MIN_BATCH_S = 0.2
"""Shorter batches that fall behind have a slow clock, rather than a pause after each."""
_MAX_BATCH_S = 6.0
_BRIDGED_S = 0.06
_RECOVERY_S = 2.5
"""A longer hole than `_BRIDGED_S`, more often than this, leaves nothing to analyse."""
_STILL_S = 1.5
_QUIET_SHARE, _QUIET_MV = 0.3, 0.15
_SHARED = "two devices may share this topic; give each its own"


class TopicStream:
    """Turns payloads into blocks. It reads no clock: `now_s` is each one's time of arrival."""

    def __init__(
        self, bed: str, complaints: Complaints, *, fs: float | None, gain: float | None
    ) -> None:
        self._builder = BlockBuilder(bed, complaints)
        self._builder.stated_fs = self._url_fs = fs
        self._complaints = complaints
        self._gain = gain
        self._sequence, self._clock, self._joins = SequenceTracker(), DeviceClock(), _Joins()
        self._lateness = CounterLateness()
        self._device: str | None = None
        self._digest: int | None = None
        self._leads_off = False
        self._heard_s: float | None = None
        self._refused_s: float | None = None
        self._clashed_s = self._stamped_gap_s = -math.inf
        self._clashes = 0
        self._clash = ""
        self._batch_s = self._owed = self._still_s = self._usual_size = 0.0

    def read(self, payload: Payload, digest: int, now_s: float) -> Block | None:
        builder, size = self._builder, len(payload.samples)
        if payload.fs and (payload.fs_is_native or not self._url_fs):
            builder.stated_fs = payload.fs
        fs = builder.fs or 0.0
        silence_s = 0.0 if self._heard_s is None else now_s - self._heard_s
        self._refused_s = None
        lost: int | None = 0
        if payload.seq is not None:
            lost = self._sequence.lost_before(
                payload.seq, digest=digest, size=size, silence_s=silence_s, fs=fs
            )
        was_mixed = self._clashes >= _CLASHES
        self._count_clashes(payload, now_s)
        repeated, self._digest = digest == self._digest, digest
        if lost is not None:
            self._heard_s = now_s
        if self._clashes >= _CLASHES:
            builder.keeper.interrupt()
            return builder.refusal(FROZEN if repeated else f"{self._clash}: {_SHARED}")
        if lost is None:
            return None
        self._follow_counter(payload, lost, silence_s, now_s)
        if was_mixed:
            lost = max(1, round(builder.silence_s(now_s) * fs) - size)
        if payload.pulse_fault:
            self._complaints.explain(builder.bed, f"reading the ECG alone: {payload.pulse_fault}")
        if payload.leads_off and payload.pulse is not None:
            return builder.leads_off(size, lost, now_s, payload.pulse)
        if payload.leads_off:
            # One sample to a message is as good as a mark: such firmware slows down when off.
            return builder.leads_off(size if size > 1 else None, lost, now_s)
        return self._samples(payload, lost, now_s, silence_s)

    def refuse(self, cause: str, now_s: float) -> Block | None:
        """A fault, once malformed messages have taken the place of good ones."""
        if self._refused_s is None:
            self._refused_s = now_s
        if now_s - self._refused_s < _REFUSED_S + self._batch_s:
            return None
        return self._builder.refusal(f"the device's messages are refused: {cause}")

    def _count_clashes(self, payload: Payload, now_s: float) -> None:
        if now_s - self._clashed_s > _CALM_S + 2 * self._batch_s:
            self._clashes = 0
        device, self._device = self._device, payload.device or self._device
        if device and device != self._device:
            self._clash = "the device's name keeps changing"
        elif payload.seq is not None and self._sequence.clashed:
            self._clash = "the message counter keeps restarting"
        else:
            return
        self._clashes += 1
        self._clashed_s = now_s

    def _follow_counter(self, payload: Payload, lost: int, silence_s: float, now_s: float) -> None:
        """Timestamps show how late the samples are. With none, the counter can raise a doubt."""
        fs, stamps = self._builder.fs, self._builder.lateness
        unstamped = payload.stamp is None and not payload.leads_off
        if unstamped or (payload.seq is not None and self._sequence.clashed):
            stamps.restart()
        was_off, self._leads_off = self._leads_off, payload.leads_off
        if not (fs and self._is_counted(payload)) or (stamps.unit_s and not unstamped):
            self._lateness.restart()
        elif not was_off:  # Some firmware falls silent while its leads are off.
            self._lateness.observe((len(payload.samples) + lost) / fs, silence_s, now_s)

    def _is_counted(self, payload: Payload) -> bool:
        return payload.seq is not None and self._sequence.counts and not self._sequence.clashed

    def _samples(self, payload: Payload, lost: int, now_s: float, silence_s: float) -> Block | None:
        builder, fs = self._builder, self._builder.stated_fs
        mv = payload.samples
        if self._gain or payload.unit_mv:
            mv = mv / self._gain if self._gain else mv * (payload.unit_mv or 1.0)
        earlier_s, self._batch_s = self._batch_s, len(mv) / (builder.fs or math.inf)
        counted = self._is_counted(payload)
        gap_s = None
        if fs and payload.stamp is not None and payload.seq is None:
            # The stamp may be that of the first sample or of the last.
            gap_s = self._clock.missing_s(payload.stamp, max(earlier_s, self._batch_s), silence_s)
            counted = gap_s is not None
            self._stamped_gap_s = now_s if gap_s else self._stamped_gap_s
        # Samples that the device's clock shows to be late are not missing as well.
        explained = builder.lateness.late_s or now_s - self._stamped_gap_s <= 2 * _CALM_S
        if fs and self._batch_s >= _MIN_BATCH_S and not explained:
            gap_s = self._batch_s * builder.keeper.shortfall
        if self._is_still(mv, gap_s or 0.0):
            gap_s, counted = 0.0, False
        unsampled, self._owed = divmod(self._owed + (gap_s or 0.0) * (fs or 0.0), 1)
        builder.lead_names = payload.names
        block = builder.samples(
            mv,
            lost,
            now_s,
            counted=counted,
            unsampled=int(unsampled),
            pulse=payload.pulse,
            stamp=payload.stamp,
        )
        if not fs and payload.seq is None:
            self._joins.add(mv)
        if block and not block.fault and (fault := self._fault(gap_s or 0.0)):
            self._complaints.explain(block.bed, fault)
            return replace(block, fault=fault)
        return block

    def _is_still(self, mv: F64, gap_s: float) -> bool:
        """Whether to leave this hole out. Each restarts the wait for asystole, so with one after
        every message a still heart would never alarm."""
        if gap_s <= _BRIDGED_S:
            return False
        size = float(np.nan_to_num(np.fmax.reduce(mv) - np.fmin.reduce(mv)).max())
        is_quiet = size < max(_QUIET_SHARE * self._usual_size, _QUIET_MV)
        self._still_s = self._still_s + self._batch_s if is_quiet else 0.0
        weight = 0.01 if is_quiet else 0.2
        self._usual_size += weight * (size - self._usual_size)
        return self._still_s > _STILL_S and bool(self._builder.keeper.shortfall)

    def _fault(self, gap_s: float) -> str | None:
        batch_s = self._batch_s
        if batch_s > _MAX_BATCH_S:
            return (
                f"each message holds {batch_s:.0f} s, and alarms are as late; "
                f"make the device send at least every {_MAX_BATCH_S:g} s"
            )
        if gap_s > _BRIDGED_S and batch_s < _RECOVERY_S and self._builder.keeper.shortfall:
            return f"the device stops sampling for {gap_s:.2f} s at each message, or fs is wrong"
        if self._joins.are_broken:
            return f"the messages do not join up: the device stops to send, or {_SHARED}"
        return self._lateness.fault


class _Joins:
    """With no rate and no counter, only a step between batches shows that they do not follow on.

    By chance one join in seven is the largest of the seven steps around it.
    """

    def __init__(self) -> None:
        self.are_broken = False
        self._tail: list[float] = []
        self._share = 0.0

    def add(self, samples: F64) -> None:
        if len(samples) < 8:
            return
        around = self._tail + samples[:4, -1].tolist()
        self._tail = samples[-4:, -1].tolist()
        if len(around) == 8:
            steps = [abs(around[at + 1] - around[at]) for at in range(7)]
            self._share += 0.06 * ((steps.pop(3) > max(steps)) - self._share)
            self.are_broken = self._share > (0.35 if self.are_broken else 0.6)
