"""The figures as rows of text, for the terminal and the report alike."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ecgmon.validation.outlook_rules import Outlooks
from ecgmon.validation.results import Pool, Results
from ecgmon.validation.rhythm_rules import NORMAL_SINUS
from ecgmon.validation.scoring import Score
from ecgmon.validation.tallies import (
    AlarmRate,
    Decisions,
    Detections,
    FalseAlarms,
    Raised,
    Share,
    Shown,
    Timeliness,
    Verdicts,
)

NOTHING = "-"
TRAINED_MARK = "*"
_RHYTHM_CODES = (
    *(NORMAL_SINUS, "SR", "SBRAD", "STACH", "SARRH", "AFIB", "AFLT", "PACE", "SVARR", "SVTAC"),
    *("PSVT", "BIGU", "TRIGU", "1AVB", "2AVB", "3AVB", "CLBBB", "CRBBB"),
)
"""The SCP codes that bear on the rhythm shown. The JSON has every code."""

Cells = dict[str, str]
"""Text by column heading; empty when none of the columns applies."""


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


class Figure(NamedTuple):
    name: str
    value: str
    detail: str


def record_tables(pool: Pool) -> Iterator[Table]:
    """A row for each record, in as many tables as keep to 80 columns."""
    for title, cells_of in _TOPICS.items():
        rows = [
            (outcome.job.name + TRAINED_MARK * outcome.job.in_training, cells)
            for outcome in pool.outcomes
            if outcome.score and (cells := cells_of(outcome.score))
        ]
        headings = list(dict.fromkeys(heading for _, cells in rows for heading in cells))
        if rows:
            yield Table(
                title,
                ["Record", *headings],
                [[name, *(cells.get(h, NOTHING) for h in headings)] for name, cells in rows],
            )


def confusion_tables(score: Score) -> Iterator[Table]:
    """The share of each reference rhythm, or code, for which each rhythm was shown."""
    if score.rhythm_shown:
        yield _confusion("Rhythm shown, % of seconds", "Seconds", score.rhythm_shown)
    by_code = score.rhythm_by_code or {}
    if rows := {code: by_code[code] for code in _RHYTHM_CODES if code in by_code}:
        yield _confusion("Last rhythm shown, % of records", "Records", rows)


def figures(score: Score) -> Iterator[Figure]:
    """Every figure that applies, with the counts behind it."""
    yield from _detection("QRS Se / +P", score.qrs)
    yield from _detection("V beats Se / +P", score.v_beats)
    yield from _detection("S beats Se / +P", score.s_beats)
    yield from _detection("Hard beats Se / +P", score.hard_beats)
    yield from _rate("Hard beats, red alarms", score.hard_red)
    yield from _share("Runs caught", score.v_runs, "runs")
    yield from _timeliness("VF in time", score.vf_episodes)
    yield from _timeliness("VT in time", score.vt_episodes)
    yield from _share("VT shown with a rate", score.vt_shown, "s")
    yield from _seconds("VF Se / Sp", score.vf_seconds)
    yield from _false("False red alarms", score.false_red)
    yield from _timeliness("AF in time", score.af_episodes)
    yield from _seconds("AF early Se / Sp", score.af_early_seconds)
    yield from _false("False AF, early", score.af_early_false)
    yield from _seconds("AF confirmed Se / Sp", score.af_confirmed_seconds)
    yield from _false("False AF, confirmed", score.af_confirmed_false)
    yield from _outlook(score.af_outlook, score.af_outlook_without_af)
    yield from _verdicts("Challenge 2015 score", score.challenge2015)
    for kind, verdicts in (score.challenge2015_by_alarm or {}).items():
        yield from _verdicts(f"Score for {kind}", verdicts)
    yield from _verdicts("Challenge 2015 by family", score.challenge2015_family)
    for kind, verdicts in (score.challenge2015_family_by_alarm or {}).items():
        yield from _verdicts(f"Family of {kind}", verdicts)
    for name, raised in (score.challenge2017 or {}).items():
        yield _raised(f"AF raised in class {name}", raised)
    if p := score.p_waves:
        yield Figure("P waves found", _percent(p.percent_found), f"{p.found} of {p.annotated}")
        yield Figure(
            "P length error",
            f"{_number(p.mean_error_ms, 1)} ± {_number(p.sd_error_ms, 1)} ms",
            f"mean ± SD; correlation {_number(p.correlation)}",
        )
    yield from _rate("Burden", score.burden)


def caveats(pool: Pool) -> Iterator[str]:
    """What a reader must know before quoting a total."""
    counts = pool.counts
    yield f"Scored {counts['scored']} of {counts['records']} records."
    if counts["failed"]:
        yield f"{counts['failed']} FAILED, so these totals are incomplete."
    if counts["unlabelled"]:
        names = [outcome.job.name for outcome in pool.outcomes if outcome.status == "unlabelled"]
        listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
        yield f"No usable labels in {len(names)}: {listed}."
    if counts["beat_times_only"]:
        yield f"{counts['beat_times_only']} ran on beat times alone, which score only AF."
    if any(outcome.job.pulse for outcome in pool.scored):
        yield "The monitor was given the pulse channels of the records that have them."
    for outcome in pool.outcomes:
        for fault in outcome.score.label_faults if outcome.score else ():
            yield (
                f"In {outcome.job.name} the beat times contradict {fault.hours:.1f} h labelled "
                f"{fault.note}, which are scored as labelled."
            )
    if counts["in_training"]:
        yield (
            f"{counts['in_training']} (marked {TRAINED_MARK}) came from patients in the models' "
            "training set, so these totals are optimistic; cross-validate with --models."
        )
    elif counts["scored"]:
        yield "No patient was in the training set of the models that scored them."


def models_used(results: Results) -> str:
    if results.models is None:
        return "the shipped models"
    return f"the {'folds' if results.cross_validated else 'models'} in {results.models}"


def _beat_cells(score: Score) -> Cells:
    cells: Cells = {}
    if qrs := score.qrs or score.hard_beats:
        cells |= {"Beats": str(qrs.tp + qrs.fn), "Missed": str(qrs.fn), "Extra": str(qrs.fp)}
        cells |= {"QRS Se": _number(qrs.se), "QRS +P": _number(qrs.ppv)}
    if v := score.v_beats:
        cells |= {"V beats": str(v.tp + v.fn), "V Se": _number(v.se), "V +P": _number(v.ppv)}
    return cells


def _ectopy_cells(score: Score) -> Cells:
    if not ((s := score.s_beats) and (runs := score.v_runs)):
        return {}
    return {
        "S beats": str(s.tp + s.fn),
        "S Se": _number(s.se),
        "S +P": _number(s.ppv),
        "Runs caught": f"{runs.right}/{runs.total}" if runs.total else NOTHING,
    }


def _burden_cells(score: Score) -> Cells:
    """Not for the short records of the Challenges and of ptbxl, where a rate says little."""
    if not score.burden or not (score.false_red or score.hard_red):
        return {}
    cells = {"Announced": str(score.burden.count), "An hour": _number(score.burden.per_hour)}
    return cells | ({"Red": str(score.hard_red.count)} if score.hard_red else {})


def _ventricular_cells(score: Score) -> Cells:
    if not (score.vf_episodes and score.vt_episodes and score.vf_seconds and score.false_red):
        return {}
    return {
        "VF in time": _in_time(score.vf_episodes),
        "VT in time": _in_time(score.vt_episodes),
        "VF Se": _number(score.vf_seconds.se),
        "VF Sp": _number(score.vf_seconds.sp),
        "False red": str(score.false_red.count),
        "An hour": _number(score.false_red.per_hour),
        "VT shown": _number(score.vt_shown.percent if score.vt_shown else None, 1),
    }


def _af_cells(score: Score) -> Cells:
    cells = {"In time": _in_time(score.af_episodes)} if score.af_episodes else {}
    for stage, seconds, false in (
        ("Early", score.af_early_seconds, score.af_early_false),
        ("Conf.", score.af_confirmed_seconds, score.af_confirmed_false),
    ):
        if seconds and false:
            cells[f"{stage}\nSe"] = _number(seconds.se)
            cells[f"{stage}\nSp"] = _number(seconds.sp)
            cells[f"{stage}\nfalse"] = str(false.count)
    return cells


def _challenge_2015_cells(score: Score) -> Cells:
    family = score.challenge2015_family
    for kind, one in (score.challenge2015_by_alarm or {}).items():
        return {
            "Alarm": kind,
            "Truth": "true" if one.tp or one.fn else "false",
            "Answer": "true" if one.tp or one.fp else "false",
            "Result": "right" if one.tp or one.tn else "WRONG",
            "By family": "right" if family and (family.tp or family.tn) else "WRONG",
        }
    return {}


def _challenge_2017_cells(score: Score) -> Cells:
    for name, one in (score.challenge2017 or {}).items():
        return {"Class": name, "AF raised": "yes" if one.raised else "no"}
    return {}


def _p_wave_cells(score: Score) -> Cells:
    if not (p := score.p_waves):
        return {}
    return {
        "Annotated": str(p.annotated),
        "Found": str(p.found),
        "Mean error, ms": _number(p.mean_error_ms, 1),
        "SD, ms": _number(p.sd_error_ms, 1),
    }


_TOPICS: dict[str, Callable[[Score], Cells]] = {
    "Beats": _beat_cells,
    "S beats and ventricular runs": _ectopy_cells,
    "Ventricular alarms": _ventricular_cells,
    "Atrial fibrillation": _af_cells,
    "Challenge 2015": _challenge_2015_cells,
    "Short AF records": _challenge_2017_cells,
    "P waves": _p_wave_cells,
    "Burden": _burden_cells,
}


def _confusion(title: str, unit: str, rows: dict[str, Shown]) -> Table:
    totals = sum((row.counts for row in rows.values()), Counter[str]())
    shown = [rhythm for rhythm, _ in totals.most_common()]
    return Table(
        title,
        ["Reference", unit, *shown],
        [
            [name, str(row.total), *(_number(row.percent.get(rhythm), 1) for rhythm in shown)]
            for name, row in rows.items()
        ],
    )


def _share(name: str, tally: Share | None, unit: str) -> Iterator[Figure]:
    if tally:
        yield Figure(name, _percent(tally.percent), f"{tally.right} of {tally.total} {unit}")


def _rate(name: str, tally: AlarmRate | None) -> Iterator[Figure]:
    if tally:
        kinds = ", ".join(f"{kind} {n}" for kind, n in tally.by_kind.most_common())
        detail = f"{tally.count} in {tally.hours:.2f} h" + (f": {kinds}" if kinds else "")
        yield Figure(name, f"{_number(tally.per_hour)} an hour", detail)


def _detection(name: str, tally: Detections | None) -> Iterator[Figure]:
    if tally:
        detail = f"{tally.tp + tally.fn} beats: {tally.fn} missed, {tally.fp} false"
        yield Figure(name, f"{_number(tally.se)} / {_number(tally.ppv)} %", detail)


def _timeliness(name: str, tally: Timeliness | None) -> Iterator[Figure]:
    if tally and not tally.episodes:
        yield Figure(name, NOTHING, "no episodes")
    elif tally:
        detail = f"{tally.in_time} of {tally.episodes}, {tally.late} late, {tally.missed} missed"
        if tally.delays_s:
            detail += (
                f"; delay median {_number(tally.median_delay_s, 1)} s, "
                f"95th percentile {_number(tally.p95_delay_s, 1)} s"
            )
        yield Figure(name, _percent(tally.percent_in_time), detail)


def _seconds(name: str, tally: Decisions | None) -> Iterator[Figure]:
    if tally:
        detail = f"{tally.tp + tally.fn} s with, {tally.tn + tally.fp} s without"
        yield Figure(name, f"{_number(tally.se)} / {_number(tally.sp)} %", detail)


def _false(name: str, tally: FalseAlarms | None) -> Iterator[Figure]:
    if tally:
        detail = f"{tally.count} in {tally.hours:.2f} h"
        yield Figure(name, f"{_number(tally.per_hour)} an hour", detail)


def _outlook(with_af: Outlooks | None, without_af: Outlooks | None) -> Iterator[Figure]:
    if with_af:
        detail = (
            f"{_number(with_af.within_patient_auc, 3)} within each of {with_af.patients} patients; "
            f"AF followed {with_af.followed} of {with_af.count} moments; "
            f"{with_af.missing} more had no outlook"
        )
        yield Figure("AF outlook AUC", _number(with_af.auc, 3), detail)
    if without_af:
        detail = f"median of {without_af.count}; 95th percentile {_number(without_af.p95, 3)}"
        yield Figure("AF outlook with no AF", _number(without_af.median, 3), detail)


def _verdicts(name: str, tally: Verdicts | None) -> Iterator[Figure]:
    if tally:
        detail = (
            f"kept {tally.tp} of {tally.tp + tally.fn} true alarms ({_percent(tally.se)}), "
            f"silenced {tally.tn} of {tally.tn + tally.fp} false ({_percent(tally.sp)})"
        )
        yield Figure(name, _number(tally.score), detail)


def _raised(name: str, tally: Raised) -> Figure:
    return Figure(name, _percent(tally.percent_raised), f"{tally.raised} of {tally.records}")


def _in_time(tally: Timeliness) -> str:
    return f"{tally.in_time}/{tally.episodes}" if tally.episodes else NOTHING


def _percent(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.1f} %"


def _number(value: float | None, places: int = 2) -> str:
    return NOTHING if value is None else f"{value:.{places}f}"
