"""Applies to a record the rules that its labels allow, and pools the results.

Everything here is a pure function of labels and events. docs/scoring.md states the rules.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from ecgmon.validation import (
    alarm_rules,
    beat_rules,
    outlook_rules,
    rate_rules,
    rhythm_rules,
    wave_rules,
)
from ecgmon.validation.label_faults import LabelFault, find_label_faults
from ecgmon.validation.mistakes import Mistake
from ecgmon.validation.observed import Observed, observe
from ecgmon.validation.outlook_rules import Outlooks
from ecgmon.validation.reference import Reference
from ecgmon.validation.tallies import (
    AlarmRate,
    Decisions,
    Detections,
    FalseAlarms,
    Intervals,
    Lengths,
    Pieces,
    Raised,
    Rates,
    Share,
    Shown,
    Tally,
    Timeliness,
    Verdicts,
)
from ecgmon.validation.vf_pieces import PlayedPiece, pieces_caught
from monitor.events import Event

T = TypeVar("T", bound=Tally)


@dataclass(kw_only=True)
class Score:
    """The tally of each figure; None where the figure does not apply."""

    qrs: Detections | None = None
    v_beats: Detections | None = None
    s_beats: Detections | None = None
    hard_beats: Detections | None = None
    hard_red: AlarmRate | None = None
    """No measure of accuracy, as many are true. It is in the JSON for programs that read it."""
    rate: Rates | None = None
    false_slow: FalseAlarms | None = None
    v_runs: Share | None = None
    vf_episodes: Timeliness | None = None
    vf_pieces: Pieces | None = None
    vt_episodes: Timeliness | None = None
    vf_seconds: Decisions | None = None
    false_red: FalseAlarms | None = None
    af_episodes: Timeliness | None = None
    af_early_seconds: Decisions | None = None
    af_early_false: FalseAlarms | None = None
    af_confirmed_seconds: Decisions | None = None
    af_confirmed_false: FalseAlarms | None = None
    af_outlook: Outlooks | None = None
    af_outlook_without_af: Outlooks | None = None
    challenge2015: Verdicts | None = None
    challenge2015_by_alarm: dict[str, Verdicts] | None = None
    challenge2015_family: Verdicts | None = None
    challenge2015_family_by_alarm: dict[str, Verdicts] | None = None
    marked: Verdicts | None = None
    marked_by_alarm: dict[str, Verdicts] | None = None
    challenge2017: dict[str, Raised] | None = None
    p_waves: Lengths | None = None
    waves: dict[str, Intervals] | None = None
    rhythm_shown: dict[str, Shown] | None = None
    rhythm_by_code: dict[str, Shown] | None = None
    sinus_by_code: Share | None = None
    vt_shown: Share | None = None
    burden: AlarmRate | None = None

    def to_dict(self) -> dict[str, Any]:
        return {field.name: _plain(getattr(self, field.name)) for field in fields(Score)}


@dataclass(kw_only=True)
class RecordScore(Score):
    errors: tuple[Mistake, ...] = ()
    """In time order."""
    label_faults: tuple[LabelFault, ...] = ()


def score_record(
    reference: Reference,
    events: Iterable[Event] | Observed,
    patient: str = "",
    pieces: Sequence[PlayedPiece] = (),
    twice: Observed | None = None,
) -> RecordScore:
    observed = events if isinstance(events, Observed) else observe(events)
    score = RecordScore()
    errors: list[Mistake] = []

    def keep(result: tuple[T, list[Mistake]]) -> T:
        errors.extend(result[1])
        return result[0]

    if reference.has_signal and reference.hard_beats:
        score.hard_beats = keep(beat_rules.BeatComparison(reference, observed).qrs())
        score.hard_red = alarm_rules.red_alarms(reference, observed)
        if reference.duration_s > rate_rules.SLOW_WINDOW_S:
            score.false_slow = keep(rate_rules.false_slow(reference, observed))
    elif reference.has_signal and reference.beats_audited and not reference.codes:
        beats = beat_rules.BeatComparison(reference, observed)
        score.qrs = keep(beats.qrs())
        if reference.beats_classed:
            score.v_beats = keep(beats.ventricular())
            score.s_beats = beats.supraventricular()
            score.v_runs = keep(alarm_rules.runs_caught(reference, observed))
    if reference.has_signal and reference.beats_audited:
        score.rate = rate_rules.rate_shown(reference, observed)
    if pieces:
        score.vf_pieces = keep(pieces_caught(pieces, patient))
    if reference.has_signal and reference.labels_ventricular:
        score.vf_episodes = keep(alarm_rules.ventricular_in_time("vf", reference.vf, observed))
        score.vt_episodes = keep(alarm_rules.ventricular_in_time("vt", reference.vt, observed))
        score.vf_seconds = alarm_rules.vf_seconds(reference, observed)
        score.false_red = keep(alarm_rules.false_red(reference, observed))
    if reference.labels_af:
        score.af_episodes = keep(alarm_rules.af_in_time(reference, observed))
        score.af_early_seconds = alarm_rules.af_seconds(reference, observed.raised)
        score.af_early_false = keep(alarm_rules.false_af("false_af", reference, observed.raised))
        score.af_confirmed_seconds = alarm_rules.af_seconds(reference, observed.escalated)
        score.af_confirmed_false = keep(
            alarm_rules.false_af("false_af_confirmed", reference, observed.escalated)
        )
        outlooks = outlook_rules.af_outlook(reference, observed, patient)
        if len(reference.af):
            score.af_outlook = outlooks
        else:
            score.af_outlook_without_af = outlooks
        score.label_faults = find_label_faults(reference)
    if reference.alarm and reference.ward_settings is not None:
        score.marked = keep(alarm_rules.challenge_verdict(reference.alarm, observed))
        score.marked_by_alarm = {reference.alarm.kind: score.marked}
    elif reference.alarm:
        score.challenge2015 = keep(alarm_rules.challenge_verdict(reference.alarm, observed))
        score.challenge2015_by_alarm = {reference.alarm.kind: score.challenge2015}
        family, _ = alarm_rules.challenge_verdict(reference.alarm, observed, by_family=True)
        score.challenge2015_family = family
        score.challenge2015_family_by_alarm = {reference.alarm.kind: family}
    if reference.short_class:
        raised = keep(alarm_rules.short_af(reference.short_class, observed))
        score.challenge2017 = {reference.short_class: raised}
    if reference.has_signal and reference.p_waves is not None:
        score.p_waves = keep(beat_rules.p_wave_lengths(reference, observed))
    if reference.has_signal and reference.marked_beats:
        score.waves, wrong = wave_rules.wave_intervals(
            reference, twice or observed, at_end=bool(twice)
        )
        errors.extend(wrong)
    if reference.has_signal and not score.marked:  # Those are cut around alarms: no burden.
        score.burden = alarm_rules.burden(reference, observed)
        score.rhythm_shown = rhythm_rules.rhythm_shown(reference, observed) or None
        score.rhythm_by_code = rhythm_rules.rhythm_by_code(reference, observed) or None
        score.sinus_by_code = rhythm_rules.sinus_by_code(reference, observed)
        if "VT" in (score.rhythm_shown or ()):
            score.vt_shown = rhythm_rules.vt_shown(reference, observed)
    score.errors = tuple(sorted(errors, key=lambda error: error.time_s))
    return score


def total(scores: Iterable[Score]) -> Score:
    """Pool the counts, so that each beat, second or episode weighs the same."""
    pooled = Score()
    for score in scores:
        for name in (field.name for field in fields(Score)):
            setattr(pooled, name, _add(getattr(pooled, name), getattr(score, name)))
    return pooled


def _add(a: Any, b: Any) -> Any:
    if a is None or b is None:
        return b if a is None else a
    if isinstance(a, dict):
        return {key: _add(a.get(key), b.get(key)) for key in sorted(a | b)}
    return a + b


def _plain(figure: Tally | dict[str, Tally] | None) -> dict[str, Any] | None:
    if isinstance(figure, dict):
        return {key: tally.to_dict() for key, tally in figure.items()}
    return figure.to_dict() if figure else None
