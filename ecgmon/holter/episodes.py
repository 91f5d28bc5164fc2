"""What happened and for how long, as well as hindsight can tell.

An alarm stays on for some seconds after its cause, and takes in any repeat of it. So an episode is
measured on the beats: a couplet lasts one interval, however long its alarm was on.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgmon.holter.beats import Beats, Groups
from ecgmon.holter.event_log import AlarmRecord
from ecgmon.holter.pauses import STILL_KINDS, gaps_in
from ecgmon.validation import spans
from monitor.alarms.rules.svt import SVT_BEATS
from monitor.arrays import F64
from monitor.catalogue import KINDS, Kind
from monitor.settings import Settings

S_RUN = Kind("s_run", "low", "RUN OF S BEATS")
"""It has no alarm."""
_PATTERNS = {"bigeminy": "[Nn]V(NV){2,}", "trigeminy": "[Nn]NV(NNV){2,}"}
_FROM_BEATS = "couplet", "v_run", "long_pause", *_PATTERNS
"""The kinds whose episodes are all found, whether or not each raised an alarm."""
_ASYSTOLE_S = Settings().asystole_s
_BEFORE_QRS_S = 0.1
_SVT_SLACK = 1.25
"""A run of SVT goes on while no interval is this much longer than its first ones were."""
_RATE_HOLD_S, _RATE_HOLD_BEATS = 4.0, 24
"""An alarm on the rate outlasts it by at least this long, and by at most this many beats."""
_AF_HOLD_S = {False: 3.0, True: 11.0}
"""The least time without AF that ends its alarm, before and after that is confirmed."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Episode:
    kind: Kind
    start_s: float
    end_s: float
    unseen_s: float = 0.0
    """The part of AF in which the ECG could not be read."""
    whole: bool = True
    """Its beginning and its end were both seen. Otherwise it may have been longer."""
    detail: str = ""
    alarm: AlarmRecord | None = None
    """The one that it was found by, if it was not found in the beats alone."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s - self.unseen_s

    @property
    def confirmed(self) -> bool:
        return self.alarm is not None and self.alarm.confirmed


def spans_of(episodes: Iterable[Episode]) -> F64:
    return spans.as_spans((episode.start_s, episode.end_s) for episode in episodes)


def find_episodes(alarms: Sequence[AlarmRecord], beats: Beats, pauses: F64) -> list[Episode]:
    """In order of time. Those of one kind never overlap, and every alarm has one."""
    found = [*_groups(beats), *_patterns(beats), *_pauses(alarms, pauses)]
    known = {name: spans_of(e for e in found if e.kind.name == name) for name in _FROM_BEATS}
    for alarm in alarms:
        own = known.get(alarm.kind.name)
        if own is None or spans.first_covered(own, alarm.onset_s, alarm.end_s) is None:
            found += _of_alarm(alarm, beats)
    ends_s: dict[str, float] = {}
    episodes = []
    for episode in sorted(found, key=lambda episode: episode.start_s):
        start_s = min(max(episode.start_s, ends_s.get(episode.kind.name, 0.0)), episode.end_s)
        ends_s[episode.kind.name] = max(episode.end_s, ends_s.get(episode.kind.name, 0.0))
        episodes.append(replace(episode, start_s=start_s))
    return sorted(episodes, key=lambda episode: episode.start_s)


def describe_run(runs: Groups, index: int) -> str:
    beats, length_s = runs.beats[index], runs.end_s[index] - runs.start_s[index]
    return f"{beats:,} beats at {60 * (beats - 1) / length_s:.0f} bpm"


def _groups(beats: Beats) -> Iterator[Episode]:
    v, s = beats.groups("V"), beats.groups("S")
    kinds = {KINDS["couplet"]: v.where(v.beats == 2), KINDS["v_run"]: v.runs, S_RUN: s.runs}
    for kind, groups in kinds.items():
        for n, (start_s, end_s) in enumerate(zip(groups.start_s, groups.end_s, strict=True)):
            yield Episode(kind=kind, start_s=start_s, end_s=end_s, detail=describe_run(groups, n))


def _patterns(beats: Beats) -> Iterator[Episode]:
    """A beat after a gap is in lower case, and can only begin a pattern."""
    letters = np.where(beats.labelled("V"), ord("V"), ord("N")) + 32 * np.isnan(beats.rr_ms)
    text = letters.astype(np.uint8).tobytes().decode()
    for name, pattern in _PATTERNS.items():
        for found in re.finditer(pattern, text):
            start_s, end_s = beats.times_s[[found.start(), found.end() - 1]]
            detail = f"{found[0].count('V'):,} V beats"
            yield Episode(kind=KINDS[name], start_s=start_s, end_s=end_s, detail=detail)


def _pauses(alarms: Iterable[AlarmRecord], pauses: F64) -> Iterator[Episode]:
    cut_s = {a.end_s for a in alarms if a.kind.name in STILL_KINDS and not a.resolved}
    for start_s, end_s in pauses.tolist():
        whole = start_s > 0 and end_s not in cut_s
        yield Episode(kind=KINDS["long_pause"], start_s=start_s, end_s=end_s, whole=whole)


def _of_alarm(alarm: AlarmRecord, beats: Beats) -> Iterator[Episode]:
    name = alarm.kind.name
    if name in STILL_KINDS:
        gaps = gaps_in(alarm, beats)
        lengths_s = spans.lengths(gaps)
        parts = gaps[lengths_s >= min(_ASYSTOLE_S, lengths_s.max())].tolist()
    else:
        during = beats.between(alarm.onset_s - _BEFORE_QRS_S, alarm.end_s)
        over_s = _ENDS[name](alarm, during) if alarm.resolved and name in _ENDS else None
        parts = [(alarm.onset_s, max(over_s or alarm.end_s, alarm.onset_s))]
    for start_s, end_s in parts:
        whole = start_s > 0 and (alarm.resolved or end_s < alarm.end_s)
        yield Episode(kind=alarm.kind, start_s=start_s, end_s=end_s, whole=whole, alarm=alarm)


def _vf_end_s(alarm: AlarmRecord, during: Beats) -> float | None:
    """Where the last unbroken series of beats begins."""
    restarts_s = during.times_s[np.isnan(during.rr_ms) & (during.times_s > alarm.onset_s + 1)]
    if len(restarts_s) and restarts_s[-1] > alarm.raised_s - 1:
        return float(restarts_s[-1]) - _BEFORE_QRS_S
    return None


def _vt_end_s(_: AlarmRecord, during: Beats) -> float | None:
    """At the beat that follows its last run. VT in which no beat is made out has none."""
    runs = during.groups("V").runs
    after_s = during.times_s[during.times_s > (runs.end_s[-1] if len(runs) else math.inf)]
    return float(after_s[0]) if len(after_s) else None


def _last_run_end_s(_: AlarmRecord, during: Beats) -> float | None:
    runs = during.groups("V").runs
    return float(runs.end_s[-1]) if len(runs) else None


def _svt_end_s(_: AlarmRecord, during: Beats) -> float | None:
    """At the last beat of the last run that is as fast as the first."""
    rr_s, least = np.diff(during.times_s), SVT_BEATS - 1
    if len(rr_s) < least:
        return None
    fast = rr_s < _SVT_SLACK * rr_s[:least].mean()
    runs = np.flatnonzero(np.convolve(fast, np.ones(least), "valid") == least)
    return float(during.times_s[runs[-1] + least]) if len(runs) else None


def _rate_end_s(alarm: AlarmRecord, during: Beats) -> float:
    """Where the last intervals turn towards the usual. The limit is not in the events."""
    times_s = during.times_s[-_RATE_HOLD_BEATS - 1 :]
    latest_s = max(alarm.end_s - _RATE_HOLD_S, min(alarm.raised_s, alarm.end_s))
    if len(times_s) < 2:
        return latest_s
    rr_s = np.diff(times_s) * (1 if alarm.kind.chain == "slow" else -1)
    return min(float(times_s[1 + np.cumsum(rr_s - rr_s.mean()).argmax()]), latest_s)


def _af_end_s(alarm: AlarmRecord, _: Beats) -> float:
    return max(alarm.end_s - _AF_HOLD_S[alarm.confirmed], min(alarm.raised_s, alarm.end_s))


_ENDS: dict[str, Callable[[AlarmRecord, Beats], float | None]] = {
    "vf": _vf_end_s,
    "vt": _vt_end_s,
    "v_rhythm": _last_run_end_s,
    "svt": _svt_end_s,
    "af": _af_end_s,
    **dict.fromkeys(("brady", "tachy", "extreme_brady", "extreme_tachy"), _rate_end_s),
    **dict.fromkeys(("couplet", "v_run", *_PATTERNS), lambda alarm, _: alarm.raised_s),
}
"""When the cause of an alarm was over, given the beats while it was on; None if they do not say."""
