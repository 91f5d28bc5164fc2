"""What the pulse says about an alarm that the ECG calls for.

It never waits: an alarm is held back only on pulses that have already come, and is raised as soon
as they no longer contradict it.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from monitor.alarms.life_cycle import AlarmLifeCycle, Claim
from monitor.alarms.rules import rate
from monitor.events import AlarmKind, Beat
from monitor.pulse.channel import PulseChannel
from monitor.pulse.likeness import goes_on, may_be_compressions
from monitor.rhythm.heart import LETHAL

_SLOW: tuple[AlarmKind, ...] = ("asystole", "long_pause", "extreme_brady", "brady")
_VENTRICULAR: tuple[AlarmKind, ...] = ("vf", "vt", "v_run")
_OTHER_RATE = 1.2
"""A pulse within this factor of the ECG's rate may be that very rhythm's."""
_FASTEST_BPM = 150
"""A faster pulse may be VT's own, whatever pace the ECG seems to have."""
_INTO_EVENT_S = 0.15
"""The beat at the onset itself has a pulse even when the alarm is true."""
_RUN_UP_S = 2.0
"""A run of V beats may have begun this long before its waveform was noticed."""
_BEFORE = 12
_CLOSE_LOOK_S = 5.0
"""This much of an event's pulse is compared with what came before the event. From then on it is
enough, against a slow rhythm, that the pulse has no break."""
_LATEST_S = 2.0
"""Against a fast one this much is still compared, since a true run may follow a false one."""
_GONE = "the pulse is faint or gone"
"""A sensor cannot tell the two apart, and VT with a faint pulse is not pulseless VT."""


class PulseWitness:
    def __init__(
        self, alarms: AlarmLifeCycle, channels: Sequence[PulseChannel], beats: Sequence[Beat]
    ) -> None:
        """`beats` is kept up to date with the ECG's latest, newest first."""
        self._alarms, self._channels, self._beats = alarms, channels, beats
        self.contradicting: PulseChannel | None = None
        """The channel that last held an alarm back."""
        self.gives_the_rate = False

    def contradicts(self, claim: Claim) -> bool:
        for channel in self._channels:
            if self._has_other_rate(channel, claim) and self._is_unbroken(channel, claim):
                self.contradicting = channel
                return True
        return False

    def remark(self, kind: AlarmKind, onset_s: float) -> str:
        if kind in rate.KINDS and self.gives_the_rate:
            return "; counted from the pulse"
        if kind not in LETHAL or not any(channel.has_gone(onset_s) for channel in self._channels):
            return ""
        # One sensor may just have slipped off.
        for channel in self._channels:
            if channel.is_readable and not channel.has_gone(onset_s):
                return ""
        return f"; {_GONE}"

    def on_hop(self) -> None:
        """Raise what is no longer contradicted, and report a pulse that goes in VT or VF."""
        alarms = self._alarms
        for claim in list(alarms.held.values()):
            if not self.contradicts(claim):
                alarms.release(claim.kind)
        for kind in filter(alarms.is_raised, ("vf", "vt")):
            alarm = alarms.on[kind]
            if _GONE not in alarm.reason and (remark := self.remark(kind, alarm.onset)):
                alarms.escalate(kind, alarm.priority, alarm.reason + remark)

    def _has_other_rate(self, channel: PulseChannel, claim: Claim) -> bool:
        settings, bpm = self._alarms.settings, channel.bpm
        if claim.kind in _SLOW:
            extreme_bpm = min(settings.extreme_brady_bpm, settings.brady_bpm)
            least_bpm = settings.brady_bpm if claim.kind == "brady" else extreme_bpm
            return bpm > max(least_bpm, _OTHER_RATE * claim.bpm)
        if claim.kind in _VENTRICULAR:
            # The pace of a waveform may be a harmonic, so its beats are counted too.
            paces_bpm = claim.bpm, self._v_beats_bpm(claim.onset_s)
            is_own = any(1 / _OTHER_RATE < pace / bpm < _OTHER_RATE for pace in paces_bpm)
            return bpm < _FASTEST_BPM and not is_own
        extreme_bpm = max(settings.extreme_tachy_bpm, settings.tachy_bpm)
        most_bpm = settings.tachy_bpm if claim.kind == "tachy" else extreme_bpm
        return bpm < min(most_bpm, claim.bpm / _OTHER_RATE)

    def _v_beats_bpm(self, onset_s: float) -> float:
        """The pace of the latest V beats; 0 if there is no run of them."""
        times_s = [b.t for b in self._beats if b.label == "V" and b.t > onset_s - _RUN_UP_S][:6]
        return 60 / median(a - b for a, b in pairwise(times_s)) if len(times_s) > 2 else 0.0

    def _is_unbroken(self, channel: PulseChannel, claim: Claim) -> bool:
        if not channel.trust.since_s < claim.onset_s:
            return False
        start_s, is_slow = claim.onset_s + _INTO_EVENT_S, claim.kind in _SLOW
        is_old = claim.kind in self._alarms.held and channel.seen_until_s - start_s > _CLOSE_LOOK_S
        if is_old and is_slow:
            return True
        if is_old:
            start_s = channel.seen_until_s - _LATEST_S
        during = [pulse for pulse in channel.pulses if pulse.beat_s > start_s]
        before = [pulse for pulse in channel.pulses if pulse.beat_s <= start_s][:_BEFORE]
        wait_s = channel.seen_until_s - channel.pulses[0].beat_s
        if not goes_on(before, during, wait_s, closely=not is_slow):
            return False
        return is_old or not may_be_compressions(before, during)
