"""The figures of a total as rows of text, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import NamedTuple

from ecgmon.validation.formats import NOTHING, number, percent, span
from ecgmon.validation.headlines import HEADLINES
from ecgmon.validation.outlook_rules import Outlooks
from ecgmon.validation.results import Pool
from ecgmon.validation.scoring import Score
from ecgmon.validation.tallies import (
    AlarmRate,
    Decisions,
    Detections,
    FalseAlarms,
    Pieces,
    Rates,
    Share,
    Timeliness,
    Verdicts,
)


class Row(NamedTuple):
    name: str
    value: str
    interval: str
    """Empty where the figure has none."""
    detail: str


class _Figure(NamedTuple):
    name: str
    value: str
    detail: str
    keys: tuple[str, ...] = ()
    """Of the interval of each number in the value."""
    places: int = 2


def rows(pool: Pool) -> Iterator[Row]:
    """Every figure that applies, with its 95 % interval and the counts behind it."""
    intervals = pool.intervals()
    for figure in _figures(pool.total):
        ends = [intervals.get(key) for key in figure.keys]
        text = " / ".join(span(each, figure.places) for each in ends) if any(ends) else ""
        yield Row(figure.name, figure.value, text, figure.detail)


def _figures(score: Score) -> Iterator[_Figure]:
    yield from _detection("QRS Se / +P", "qrs", score.qrs)
    yield from _detection("V beats Se / +P", "v_beats", score.v_beats)
    yield from _detection("S beats Se / +P", "s_beats", score.s_beats)
    yield from _detection("Hard beats Se / +P", "hard_beats", score.hard_beats)
    yield from _rates(score.rate)
    yield from _false("False slow alarms", "false_slow", score.false_slow)
    yield from _share("Runs caught", "v_runs", score.v_runs, "runs")
    yield from _timeliness("VF in time", "vf_episodes", score.vf_episodes)
    yield from _pieces(score.vf_pieces)
    yield from _timeliness("VT in time", "vt_episodes", score.vt_episodes)
    yield from _share("VT shown with a rate", "vt_shown", score.vt_shown, "s")
    yield from _seconds("VF Se / Sp", "vf_seconds", score.vf_seconds)
    yield from _false("False red alarms", "false_red", score.false_red)
    yield from _timeliness("AF in time", "af_episodes", score.af_episodes)
    yield from _seconds("AF early Se / Sp", "af_early_seconds", score.af_early_seconds)
    yield from _false("False AF, early", "af_early_false", score.af_early_false)
    yield from _seconds("AF confirmed Se / Sp", "af_confirmed_seconds", score.af_confirmed_seconds)
    yield from _false("False AF, confirmed", "af_confirmed_false", score.af_confirmed_false)
    yield from _outlook(score.af_outlook, score.af_outlook_without_af)
    yield from _as_sinus(score)
    unit = "records with no alarm on"
    yield from _share("Sinus shown as sinus, by code", "sinus_by_code", score.sinus_by_code, unit)
    yield from _challenges(score)
    if p := score.p_waves:
        found = f"{p.found} of {p.annotated}"
        yield _Figure(
            "P waves found", percent(p.percent_found), found, ("p_waves.percent_found",), 1
        )
        yield _Figure(
            "P length error",
            f"{number(p.mean_error_ms, 1)} ± {number(p.sd_error_ms, 1)} ms",
            f"mean ± SD, with the SD's interval; correlation {number(p.correlation)}",
            ("p_waves.sd_error_ms",),
            1,
        )
    yield from _waves(score)
    yield from _burden(score.burden)


def _waves(score: Score) -> Iterator[_Figure]:
    for name, tally in (score.waves or {}).items():
        value = f"{number(tally.mean_error_ms, 1)} ± {number(tally.sd_error_ms, 1)} ms"
        detail = f"mean ± SD, with the SD's interval; {tally.found} of {tally.annotated} records"
        yield _Figure(f"{name.upper()} error", value, detail, (f"waves.{name}.sd_error_ms",), 1)
    if qt := (score.waves or {}).get("qt"):
        detail, keys = f"{qt.near} of {qt.annotated} records", ("waves.qt.percent_near",)
        yield _Figure("QT within 30 ms", percent(qt.percent_near), detail, keys, 1)


def _challenges(score: Score) -> Iterator[_Figure]:
    yield from _verdicts("Challenge 2015 score", score.challenge2015, "challenge2015.score")
    for kind, verdicts in (score.challenge2015_by_alarm or {}).items():
        yield from _verdicts(f"Score for {kind}", verdicts)
    family = score.challenge2015_family
    yield from _verdicts("Challenge 2015 by family", family, "challenge2015_family.score")
    for kind, verdicts in (score.challenge2015_family_by_alarm or {}).items():
        yield from _verdicts(f"Family of {kind}", verdicts)
    yield from _verdicts("Marked alarms score", score.marked, "marked.score")
    for kind, verdicts in (score.marked_by_alarm or {}).items():
        yield from _verdicts(f"Marked {kind}", verdicts)
    for name, tally in (score.challenge2017 or {}).items():
        value, detail = percent(tally.percent_raised), f"{tally.raised} of {tally.records}"
        key = f"challenge2017.{name}.percent_raised"
        yield _Figure(f"AF raised in class {name}", value, detail, (key,), 1)


def _as_sinus(score: Score) -> Iterator[_Figure]:
    """The cells of the confusion tables that are headline figures."""
    units = {"rhythm_shown": "s", "rhythm_by_code": "records"}
    for headline in (headline for headline in HEADLINES if headline.tally in units):
        label = headline.key.split(".")[1]
        if row := (getattr(score, headline.tally) or {}).get(label):
            value = percent(row.percent.get("sinus", 0))
            detail = f"{row.counts['sinus']} of {row.total} {units[headline.tally]}"
            yield _Figure(headline.title, value, detail, (headline.key,), 1)


def _rates(tally: Rates | None) -> Iterator[_Figure]:
    if tally:
        value = f"{number(tally.percent_right, 1)} / {percent(tally.percent_wrong)}"
        detail = f"{tally.total} s, {tally.total - tally.right - tally.wrong} with no rate"
        keys = "rate.percent_right", "rate.percent_wrong"
        yield _Figure("Rate right / wrong", value, detail, keys, 1)


def _pieces(tally: Pieces | None) -> Iterator[_Figure]:
    if tally:
        detail = f"mean of {tally.patients} patients; {tally.caught} of {tally.total} pieces"
        if tally.already_on:
            detail += f"; {tally.already_on} with the alarm already on"
        if tally.without_calm:
            detail += f"; {tally.without_calm} with no calm rhythm"
        yield _Figure("Any 10 s of VF", percent(tally.percent), detail, ("vf_pieces.percent",), 1)


def _share(name: str, key: str, tally: Share | None, unit: str) -> Iterator[_Figure]:
    if tally:
        detail = f"{tally.right} of {tally.total} {unit}"
        yield _Figure(name, percent(tally.percent), detail, (f"{key}.percent",), 1)


def _burden(tally: AlarmRate | None) -> Iterator[_Figure]:
    if tally:
        kinds = ", ".join(f"{kind} {n}" for kind, n in tally.by_kind.most_common())
        detail = f"{tally.count} in {tally.hours:.2f} h" + (f": {kinds}" if kinds else "")
        yield _Figure("Burden", f"{number(tally.per_hour)} an hour", detail, ("burden.per_hour",))


def _detection(name: str, key: str, tally: Detections | None) -> Iterator[_Figure]:
    if tally:
        value = f"{number(tally.se)} / {number(tally.ppv)} %"
        detail = f"{tally.tp + tally.fn} beats: {tally.fn} missed, {tally.fp} false"
        yield _Figure(name, value, detail, (f"{key}.se", f"{key}.ppv"))


def _timeliness(name: str, key: str, tally: Timeliness | None) -> Iterator[_Figure]:
    if tally and not tally.episodes:
        yield _Figure(name, NOTHING, "no episodes")
    elif tally:
        detail = f"{tally.in_time} of {tally.episodes}, {tally.late} late, {tally.missed} missed"
        if tally.delays_s:
            detail += (
                f"; delay median {number(tally.median_delay_s, 1)} s, "
                f"95th percentile {number(tally.p95_delay_s, 1)} s"
            )
        yield _Figure(name, percent(tally.percent_in_time), detail, (f"{key}.percent_in_time",), 1)


def _seconds(name: str, key: str, tally: Decisions | None) -> Iterator[_Figure]:
    if tally:
        value = f"{number(tally.se)} / {number(tally.sp)} %"
        detail = f"{tally.tp + tally.fn} s with, {tally.tn + tally.fp} s without"
        yield _Figure(name, value, detail, (f"{key}.se", f"{key}.sp"))


def _false(name: str, key: str, tally: FalseAlarms | None) -> Iterator[_Figure]:
    if tally:
        detail = f"{tally.count} in {tally.hours:.2f} h"
        yield _Figure(name, f"{number(tally.per_hour)} an hour", detail, (f"{key}.per_hour",))


def _outlook(with_af: Outlooks | None, without_af: Outlooks | None) -> Iterator[_Figure]:
    if with_af:
        detail = (
            f"{number(with_af.within_patient_auc, 3)} within each of {with_af.patients} patients; "
            f"AF followed {with_af.followed} of {with_af.count} moments; "
            f"{with_af.missing} more had no outlook"
        )
        yield _Figure("AF outlook AUC", number(with_af.auc, 3), detail)
    if without_af:
        detail = f"median of {without_af.count}; 95th percentile {number(without_af.p95, 3)}"
        yield _Figure("AF outlook with no AF", number(without_af.median, 3), detail)


def _verdicts(name: str, tally: Verdicts | None, *keys: str) -> Iterator[_Figure]:
    if tally:
        detail = (
            f"kept {tally.tp} of {tally.tp + tally.fn} true alarms ({percent(tally.se)}), "
            f"silenced {tally.tn} of {tally.tn + tally.fp} false ({percent(tally.sp)})"
        )
        yield _Figure(name, number(tally.score), detail, keys)
