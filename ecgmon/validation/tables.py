"""The tables of records and of rhythms shown, for the terminal and the report alike."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ecgmon.validation.formats import NOTHING, number
from ecgmon.validation.results import Pool, Results
from ecgmon.validation.rhythm_rules import NORMAL_SINUS
from ecgmon.validation.scoring import Score
from ecgmon.validation.tallies import Shown, Timeliness, Verdicts
from ecgmon.validation.wave_rules import NAMES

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
        cells |= {"QRS Se": number(qrs.se), "QRS +P": number(qrs.ppv)}
    if v := score.v_beats:
        cells |= {"V beats": str(v.tp + v.fn), "V Se": number(v.se), "V +P": number(v.ppv)}
    return cells


def _ectopy_cells(score: Score) -> Cells:
    if not ((s := score.s_beats) and (runs := score.v_runs)):
        return {}
    return {
        "S beats": str(s.tp + s.fn),
        "S Se": number(s.se),
        "S +P": number(s.ppv),
        "Runs caught": f"{runs.right}/{runs.total}" if runs.total else NOTHING,
    }


def _rate_cells(score: Score) -> Cells:
    cells: Cells = {}
    if rate := score.rate:
        cells |= {"Seconds": str(rate.total), "Right": number(rate.percent_right, 1)}
        cells |= {"Wrong": number(rate.percent_wrong, 1)}
    return cells | ({"False slow": str(score.false_slow.count)} if score.false_slow else {})


def _piece_cells(score: Score) -> Cells:
    if not (pieces := score.vf_pieces):
        return {}
    return {
        "Caught": f"{pieces.caught}/{pieces.total}",
        "Already on": str(pieces.already_on),
        "Calm rhythm": "none" if pieces.without_calm else "yes",
    }


def _burden_cells(score: Score) -> Cells:
    """Not for the short records of the Challenges and of ptbxl, where a rate says little."""
    if not score.burden or not (score.false_red or score.false_slow):
        return {}
    return {"Announced": str(score.burden.count), "An hour": number(score.burden.per_hour)}


def _ventricular_cells(score: Score) -> Cells:
    if not (score.vf_episodes and score.vt_episodes and score.vf_seconds and score.false_red):
        return {}
    return {
        "VF in time": _in_time(score.vf_episodes),
        "VT in time": _in_time(score.vt_episodes),
        "VF Se": number(score.vf_seconds.se),
        "VF Sp": number(score.vf_seconds.sp),
        "False red": str(score.false_red.count),
        "An hour": number(score.false_red.per_hour),
        "VT shown": number(score.vt_shown.percent if score.vt_shown else None, 1),
    }


def _af_cells(score: Score) -> Cells:
    cells = {"In time": _in_time(score.af_episodes)} if score.af_episodes else {}
    for stage, seconds, false in (
        ("Early", score.af_early_seconds, score.af_early_false),
        ("Conf.", score.af_confirmed_seconds, score.af_confirmed_false),
    ):
        if seconds and false:
            cells[f"{stage}\nSe"] = number(seconds.se)
            cells[f"{stage}\nSp"] = number(seconds.sp)
            cells[f"{stage}\nfalse"] = str(false.count)
    return cells


def _verdict_cells(by_alarm: dict[str, Verdicts] | None) -> Cells:
    for kind, one in (by_alarm or {}).items():
        return {
            "Alarm": kind,
            "Truth": "true" if one.tp or one.fn else "false",
            "Answer": "true" if one.tp or one.fp else "false",
            "Result": "right" if one.tp or one.tn else "WRONG",
        }
    return {}


def _challenge_2015_cells(score: Score) -> Cells:
    cells, family = _verdict_cells(score.challenge2015_by_alarm), score.challenge2015_family
    right = family and (family.tp or family.tn)
    return cells | {"By family": "right" if right else "WRONG"} if cells else {}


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
        "Mean error, ms": number(p.mean_error_ms, 1),
        "SD, ms": number(p.sd_error_ms, 1),
    }


def _wave_cells(score: Score) -> Cells:
    if not score.waves:
        return {}
    errors_ms = {name: tally.mean_error_ms for name, tally in score.waves.items()}
    return {f"{name.upper()} error, ms": number(errors_ms.get(name), 1) for name in NAMES}


_TOPICS: dict[str, Callable[[Score], Cells]] = {
    "Beats": _beat_cells,
    "S beats and ventricular runs": _ectopy_cells,
    "Heart rate": _rate_cells,
    "Ventricular alarms": _ventricular_cells,
    "Any 10 s of VF": _piece_cells,
    "Atrial fibrillation": _af_cells,
    "Challenge 2015": _challenge_2015_cells,
    "Marked alarms": lambda score: _verdict_cells(score.marked_by_alarm),
    "Short AF records": _challenge_2017_cells,
    "P waves": _p_wave_cells,
    "PR, QRS and QT": _wave_cells,
    "Burden": _burden_cells,
}


def _confusion(title: str, unit: str, rows: dict[str, Shown]) -> Table:
    totals = sum((row.counts for row in rows.values()), Counter[str]())
    shown = [rhythm for rhythm, _ in totals.most_common()]
    return Table(
        title,
        ["Reference", unit, *shown],
        [
            [name, str(row.total), *(number(row.percent.get(rhythm), 1) for rhythm in shown)]
            for name, row in rows.items()
        ],
    )


def _in_time(tally: Timeliness) -> str:
    return f"{tally.in_time}/{tally.episodes}" if tally.episodes else NOTHING
