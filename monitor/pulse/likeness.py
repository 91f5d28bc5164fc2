"""Whether the pulses during an event are the same pulse as before it."""

from statistics import mean, median, pstdev

import numpy as np

from monitor.pulse.channel import TimedPulse
from monitor.pulse.trust import COMPRESSIONS_BPM

_LEAST_BEFORE = 4
_INTERVAL_SLACK, _SIZE_SLACK = 1.12, 1.4
"""How far outside the range of the earlier pulses one may lie."""
_UNEVEN = 1.15
"""A pulse more uneven than this could hide a short run, or beats that make no pulse."""
_ALIKE = 0.95
_MOSTLY = 0.6
_PACE_SLACK = 0.05
_CYCLE_SLACK, _CYCLE_FLOOR = 2.0, 0.01
"""The same pulse keeps its interval within this share, and its whole cycles are nearly as like
the earlier ones as those are like each other."""


def goes_on(
    before: list[TimedPulse], during: list[TimedPulse], wait_s: float, *, closely: bool
) -> bool:
    """Compare pace, size and upstroke. Both lists are newest first, and the next pulse has been
    awaited for `wait_s`.

    `closely` asks it of every pulse, since one odd pulse may be all that a short run leaves.
    Otherwise it is asked of most.
    """
    before = [timed for timed in before if timed.interval_s]
    if not during or len(before) < _LEAST_BEFORE:
        return False
    intervals_s = sorted(_intervals_s(before))
    usual_s, shortest_s, longest_s = median(intervals_s), intervals_s[1], intervals_s[-2]
    if closely:
        shortest_s, longest_s = (
            max(shortest_s, usual_s / _UNEVEN),
            min(longest_s, usual_s * _UNEVEN),
        )
    if wait_s > longest_s * _INTERVAL_SLACK and closely:
        return False
    sizes = [timed.pulse.size for timed in before]
    alike = sum(
        shortest_s / _INTERVAL_SLACK < (timed.interval_s or 0) < longest_s * _INTERVAL_SLACK
        and min(sizes) / _SIZE_SLACK < timed.pulse.size < max(sizes) * _SIZE_SLACK
        and timed.pulse.likeness > _ALIKE
        for timed in during
    )
    return alike >= (1 if closely else _MOSTLY) * len(during)


def may_be_compressions(before: list[TimedPulse], during: list[TimedPulse]) -> bool:
    """Of pulses that go on: whether they have the pace of chest compressions, and are not surely
    the earlier pulse. Compressions that start at once can match its pace and size by chance."""
    intervals_s, latest_s = _intervals_s(during), _intervals_s(before)[:6]
    if median(intervals_s) > 60 / COMPRESSIONS_BPM:
        return False
    if abs(median(intervals_s) - median(latest_s)) > _PACE_SLACK * mean(latest_s) + pstdev(
        latest_s
    ):
        return True
    cycles = np.array([timed.pulse.cycle for timed in before if timed.interval_s])
    usual = cycles.sum(axis=0) / np.linalg.norm(cycles.sum(axis=0))
    limit = _CYCLE_SLACK * np.median(1 - cycles @ usual) + _CYCLE_FLOOR
    return bool(median(1 - timed.pulse.cycle @ usual for timed in during) > limit)


def _intervals_s(pulses: list[TimedPulse]) -> list[float]:
    return [timed.interval_s for timed in pulses if timed.interval_s]
