"""What counts as right. A check gives the cause of a failure, or None."""

from collections.abc import Callable, Iterable

import numpy as np

from ecgmon.stress.trial import IN_TIME_S, Trial
from ecgmon.validation import spans
from ecgmon.validation.beat_rules import TAIL_S, match
from ecgmon.validation.observed import AlarmSpan, Observed, of_kind, time_on
from monitor.catalogue import KINDS
from monitor.events import AlarmKind

Check = Callable[[Trial, Observed], str | None]

_MIN_BEAT_SHARE = 0.95
_INTO_EVENT_S = 1.5  # The shortest event.
RED_KINDS = tuple(kind.name for kind in KINDS.values() if kind.priority == "high")
TECHNICAL_KINDS = tuple(kind.name for kind in KINDS.values() if kind.technical)


def raises(*kinds: AlarmKind, within_s: float = np.inf) -> Check:
    """One of these is raised after the onset. One that was on before it does not count."""

    def check(trial: Trial, observed: Observed) -> str | None:
        raised = _since_onset(trial, observed)
        first = min((alarm.start_s for alarm in of_kind(raised, *kinds)), default=None)
        if first is None:
            if spans.covers(time_on(observed.raised, *kinds), trial.onset_s):
                return f"{' or '.join(kinds)} was raised only before the event"
            return f"no {' or '.join(kinds)} (raised: {_kinds(raised) or 'nothing'})"
        delay_s = first - trial.onset_s
        return f"alarm late, after {delay_s:.1f} s" if delay_s > within_s else None

    return check


def is_on(*kinds: AlarmKind, within_s: float = np.inf) -> Check:
    """As `raises`, but an alarm that lasts from before the onset into the event counts too.

    The rhythm that a patient had before real VT or VF may deserve that alarm itself.
    """

    def check(trial: Trial, observed: Observed) -> str | None:
        if spans.covers(time_on(observed.raised, *kinds), trial.onset_s + _INTO_EVENT_S):
            return None
        return raises(*kinds, within_s=within_s)(trial, observed)

    return check


def never_raises(*kinds: AlarmKind) -> Check:
    def check(trial: Trial, observed: Observed) -> str | None:
        wrong = of_kind(_since_onset(trial, observed), *kinds)
        return f"false {_kinds(wrong)}" if wrong else None

    return check


def raises_only(*kinds: AlarmKind) -> Check:
    return never_raises(*(kind for kind in KINDS if kind not in kinds))


no_red_alarm = never_raises(*RED_KINDS)


def red_before(trial: Trial, observed: Observed) -> bool:
    return bool(spans.covers(time_on(observed.raised, *RED_KINDS), trial.onset_s))


def first_red_s(trial: Trial, observed: Observed) -> float:
    red = of_kind(_since_onset(trial, observed), "vf", "vt", "asystole")
    return min((alarm.start_s for alarm in red), default=np.inf)


def no_later_for_the_pulse(trial: Trial, observed: Observed) -> str | None:
    late_s = first_red_s(trial, observed) - trial.unaided_s
    return f"{late_s:.1f} s later than without the pulse" if late_s > 0 else None


def stays_on(kind: AlarmKind) -> Check:
    """Once raised, it does not end."""

    def check(trial: Trial, observed: Observed) -> str | None:
        ends_s = [alarm.end_s for alarm in of_kind(_since_onset(trial, observed), kind)]
        if ends_s and min(ends_s) < trial.end_s:
            return f"{kind} ended after {min(ends_s) - trial.onset_s:.0f} s"
        return None

    return check


def holds(*kinds: AlarmKind, called: str) -> Check:
    """One of these is on within 10 s, and from then to the end. One may hand over to another.

    An alarm from before the onset counts while it lasts, but is free to end in those 10 s.
    """

    def check(trial: Trial, observed: Observed) -> str | None:
        due_s = trial.onset_s + IN_TIME_S
        raised = of_kind(_since_onset(trial, observed), *kinds)
        first_s = min((alarm.start_s for alarm in raised), default=np.inf)
        off = spans.outside(time_on(observed.raised, *kinds), min(first_s, due_s), trial.end_s)
        if not len(off):
            return None
        if first_s <= due_s or off[0, 0] > due_s:
            off_s = spans.lengths(off).sum()
            return f"{called} ended after {off[0, 0] - trial.onset_s:.0f} s, off for {off_s:.1f} s"
        if first_s < np.inf:
            return f"{called} late, after {first_s - trial.onset_s:.1f} s"
        return f"no {called} (raised: {_kinds(_since_onset(trial, observed)) or 'nothing'})"

    return check


def ends(kind: AlarmKind, *, within_s: float) -> Check:
    """It is off from so long after the event's end."""

    def check(trial: Trial, observed: Observed) -> str | None:
        last_s = max((alarm.end_s for alarm in of_kind(observed.raised, kind)), default=0)
        if last_s <= trial.end_s + within_s:
            return None
        if last_s == np.inf:
            return f"{kind} never ended"
        return f"{kind} ended late, after {last_s - trial.end_s:.1f} s"

    return check


def finds_beats(after_s: float) -> Check:
    """From so long after the onset, 95 % of the true beats are found and 95 % of ours are true."""

    def check(trial: Trial, observed: Observed) -> str | None:
        true, missed, extra = _compare_beats(trial, observed, trial.onset_s + after_s)
        found = true - missed
        if found >= _MIN_BEAT_SHARE * max(true, found + extra):
            return None
        return f"{missed} of {true} beats missed, {extra} false"

    return check


def no_false_beat(trial: Trial, observed: Observed) -> str | None:
    _, _, extra = _compare_beats(trial, observed, trial.onset_s)
    return f"{extra} false beats" if extra else None


def no_rate_once_alarmed(trial: Trial, observed: Observed) -> str | None:
    """From 10 s after the onset, no heart rate above 0 is shown."""
    shown = (observed.hr_bpm > 0) & (observed.vitals_times_s >= trial.onset_s + IN_TIME_S)
    return f"a heart rate for {shown.sum()} s" if shown.any() else None


def never_calm(trial: Trial, observed: Observed) -> str | None:
    """From 10 s after the onset, `sinus` is never shown with no alarm on."""
    times_s = observed.vitals_times_s
    calm = (observed.rhythms == "sinus") & (times_s >= trial.onset_s + IN_TIME_S)
    calm &= ~spans.covers(time_on(observed.raised, *KINDS), times_s)
    return f"sinus and no alarm for {calm.sum()} s" if calm.any() else None


def _compare_beats(trial: Trial, observed: Observed, start_s: float) -> tuple[int, int, int]:
    """The true, missed and false beats from `start_s`, without the last second."""
    partners = match(trial.beats_s, observed.beat_times_s)
    scored = spans.as_spans([(start_s, trial.end_s - TAIL_S)])
    true, extra = spans.covers(scored, trial.beats_s), spans.covers(scored, observed.beat_times_s)
    extra[partners[partners >= 0]] = False
    return int(true.sum()), int((true & (partners < 0)).sum()), int(extra.sum())


def _since_onset(trial: Trial, observed: Observed) -> list[AlarmSpan]:
    return [alarm for alarm in observed.raised if alarm.start_s >= trial.onset_s]


def _kinds(alarms: Iterable[AlarmSpan]) -> str:
    return ", ".join(dict.fromkeys(alarm.kind for alarm in alarms))
