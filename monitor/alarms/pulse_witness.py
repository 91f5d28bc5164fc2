"""What the pulse says about an alarm that the ECG calls for.

It never waits: an alarm is held back only on pulses that have already come, and is raised as soon
as they no longer contradict it.
"""

from collections.abc import Sequence
from statistics import median

from monitor.alarms.life_cycle import AlarmLifeCycle, Claim
from monitor.beats.pulse_channel import Felt, PulseChannel
from monitor.events import AlarmKind

LETHAL: tuple[AlarmKind, ...] = ("vf", "vt", "asystole")
_SLOW: tuple[AlarmKind, ...] = ("asystole", "long_pause", "extreme_brady", "brady")
_OTHER_RATE = 1.2
"""A pulse within this factor of the ECG's rate may be that very rhythm's."""
_FASTEST_BPM = 150
"""A faster pulse may be VT's own, whatever pace the ECG seems to have."""
_INTO_EVENT_S = 0.15
"""The beat at the onset itself has a pulse even when the alarm is true."""
_BEFORE, _LEAST_BEFORE = 12, 4
_CLOSE_LOOK_S = 5.0
"""For this long from the onset the pulses must be like the earlier ones. From then on it is
enough that the pulse has no break."""
_INTERVAL_SLACK, _SIZE_SLACK = 1.12, 1.4
_UNEVEN = 1.15
"""A pulse more uneven than this could hide a short run, or beats that make no pulse."""
_ALIKE = 0.95
_MOSTLY = 0.6
_GONE = "the pulse has gone"


class PulseWitness:
    def __init__(self, alarms: AlarmLifeCycle, channels: Sequence[PulseChannel]) -> None:
        self._alarms, self._channels = alarms, channels
        self.contradicting: PulseChannel | None = None
        """The channel that last held an alarm back."""

    def contradicts(self, claim: Claim) -> bool:
        for channel in self._channels:
            if self._has_other_rate(channel, claim) and self._is_unbroken(channel, claim):
                self.contradicting = channel
                return True
        return False

    def remark(self, kind: AlarmKind, onset_s: float) -> str:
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
        if claim.kind in LETHAL:
            return bpm < _FASTEST_BPM and not 1 / _OTHER_RATE < claim.bpm / bpm < _OTHER_RATE
        extreme_bpm = max(settings.extreme_tachy_bpm, settings.tachy_bpm)
        most_bpm = settings.tachy_bpm if claim.kind == "tachy" else extreme_bpm
        return bpm < min(most_bpm, claim.bpm / _OTHER_RATE)

    def _is_unbroken(self, channel: PulseChannel, claim: Claim) -> bool:
        if not channel.trusted_since_s < claim.onset_s:
            return False
        if claim.kind in self._alarms.held and channel.seen_until_s - claim.onset_s > _CLOSE_LOOK_S:
            return True
        start_s = claim.onset_s + _INTO_EVENT_S
        during = [pulse for pulse in channel.pulses if pulse.beat_s > start_s]
        before = [pulse for pulse in channel.pulses if pulse.beat_s <= start_s][:_BEFORE]
        wait_s = channel.seen_until_s - channel.pulses[0].beat_s
        return _goes_on(before, during, wait_s, closely=claim.kind not in _SLOW)


def _goes_on(before: list[Felt], during: list[Felt], wait_s: float, *, closely: bool) -> bool:
    """Whether the pulses during an event have the pace, size and shape of those before it.

    Against a fast rhythm every one must, since one odd pulse may be all that a short run leaves.
    Against a slow one most must, which is enough to tell them from chest compressions.
    """
    intervals_s = [pulse.interval_s for pulse in before if pulse.interval_s]
    if not during or len(intervals_s) < _LEAST_BEFORE:
        return False
    usual_s, ordered_s = median(intervals_s), sorted(intervals_s)
    shortest_s, longest_s = ordered_s[1], ordered_s[-2]
    if closely:
        shortest_s, longest_s = (
            max(shortest_s, usual_s / _UNEVEN),
            min(longest_s, usual_s * _UNEVEN),
        )
    sizes = [pulse.size for pulse in before if pulse.is_good]
    smallest, largest = min(sizes) / _SIZE_SLACK, max(sizes) * _SIZE_SLACK
    alike = sum(
        shortest_s / _INTERVAL_SLACK < (pulse.interval_s or 0) < longest_s * _INTERVAL_SLACK
        and smallest < pulse.size < largest
        and pulse.likeness > _ALIKE
        for pulse in during
    )
    if closely:
        return alike == len(during) and wait_s < longest_s * _INTERVAL_SLACK
    return alike >= _MOSTLY * len(during)
