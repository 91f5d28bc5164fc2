"""The figures as an HTML page, with a picture of each miss and false alarm."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from itertools import chain, zip_longest
from typing import NamedTuple, TypeVar

from ecgmon.validation import comparison_tables, page, plots, tables, totals
from ecgmon.validation.calibration import calibration_plot
from ecgmon.validation.formats import clock
from ecgmon.validation.headlines import Json
from ecgmon.validation.mistakes import TITLES, Mistake
from ecgmon.validation.results import Outcome, Pool, Results

MAX_STRIPS = 300

T = TypeVar("T")


class PicturedMistake(NamedTuple):
    """One wrong alarm, by the position of its record in the results."""

    record: int
    mistake: Mistake


def render(results: Results, max_strips: int = MAX_STRIPS, comparison: Json | None = None) -> str:
    groups = results.groups
    pools = [results.pooled, *groups] if len(groups) > 1 else groups
    header = f"""<p>EC57-style scoring of version {escape(version("ecgmon"))} with
{escape(tables.models_used(results))}. ecgmon is not a certified medical device.</p>
<nav><a href="#totals">Totals</a> <a href="#delays">Delays</a>
<a href="#errors">Misses and false alarms</a> <a href="#records">Records</a></nav>"""
    main = f"""{"".join(_comparison(comparison)) if comparison else ""}
<h2 id="totals">Totals</h2>
{"".join(_failures(results))}
{"".join(map(_total, pools))}
<h2 id="delays">Delay from onset to alarm</h2>
{_delays(results.pooled)}
{_calibration(results.pooled)}
<h2 id="errors">Misses and false alarms</h2>
{"".join(_errors(results.outcomes, max_strips))}
<h2 id="records">Records</h2>
{"".join(chain.from_iterable(map(_records, groups)))}"""
    return page.document("ecgmon validation", header, main)


def choose_strips(cases: Sequence[PicturedMistake], limit: int) -> list[PicturedMistake]:
    """Take from each kind of error in turn, and within a kind from each record in turn."""
    by_kind: dict[str, dict[int, list[PicturedMistake]]] = {
        kind: defaultdict(list) for kind in TITLES
    }
    for case in cases:
        by_kind[case.mistake.kind][case.record].append(case)
    return _in_turn(_in_turn(records.values()) for records in by_kind.values())[:limit]


def _in_turn(queues: Iterable[list[T]]) -> list[T]:
    return [item for turn in zip_longest(*queues) for item in turn if item is not None]


def _failures(results: Results) -> Iterator[str]:
    for outcome in results.outcomes:
        if outcome.failed:
            yield f'<p class="failed">Failed: {escape(outcome.problem or "")}</p>'


def _comparison(comparison: Json) -> Iterator[str]:
    yield f'<h2 id="against">{escape(comparison_tables.title(comparison))}</h2>'
    tone = "failed" if comparison["worse"] else "note"
    yield f'<p class="{tone}">{escape(comparison_tables.verdict(comparison))}</p>'
    for caveat in comparison_tables.caveats(comparison):
        yield f'<p class="warning">{escape(caveat)}</p>'
    yield from map(_table, comparison_tables.tables(comparison))


def _total(pool: Pool) -> str:
    cards = page.cards(
        (name, value, f"95 % interval {interval}; {detail}" if interval else detail)
        for name, value, interval, detail in totals.rows(pool)
    )
    tone = "warning" if pool.counts["in_training"] or pool.counts["failed"] else "note"
    caveats = escape(" ".join(tables.caveats(pool)))
    confusions = "".join(map(_table, tables.confusion_tables(pool.total)))
    return f'<h3>{escape(pool.title)}</h3>{cards}{confusions}<p class="{tone}">{caveats}</p>'


def _delays(pool: Pool) -> str:
    score = pool.total
    rhythms = {"VF": score.vf_episodes, "VT": score.vt_episodes, "AF": score.af_episodes}
    tallies = {name: tally for name, tally in rhythms.items() if tally and tally.episodes}
    if not tallies:
        return '<p class="note">These records hold no episode whose delay is scored.</p>'
    return f"<figure>{page.image(plots.delay_histogram(tallies), 'Histogram of delays')}</figure>"


def _calibration(pool: Pool) -> str:
    outlooks = pool.total.af_outlook
    if not (outlooks and outlooks.count):
        return ""
    picture = page.image(calibration_plot(outlooks), "Calibration of the AF outlook")
    return f'<h2 id="outlook">AF outlook</h2><figure>{picture}</figure>'


def _errors(outcomes: Sequence[Outcome], max_strips: int) -> Iterator[str]:
    cases = [
        PicturedMistake(i, error) for i, each in enumerate(outcomes) for error in each.alarm_errors
    ]
    if not cases:
        yield '<p class="note">No alarm was missed, late or false in the scored records.</p>'
        return
    pictures = _draw(outcomes, choose_strips(cases, max_strips))
    shown = f"All {len(cases)} are drawn."
    if len(cases) > max_strips:
        shown = (
            f"The page draws at most {max_strips} of the {len(cases)}, spread over the kinds of "
            "error and the records, and lists the rest. Use --records to see those."
        )
    yield (
        f'<p class="note">{shown} The ECG is as recorded, with a grid line each second. The '
        "dashed line is the reference onset, or the moment of the alarm.</p>"
    )
    for kind, title in TITLES.items():
        if these := [case for case in cases if case.mistake.kind == kind]:
            yield f"<details open><summary>{title} <span>{len(these)}</span></summary>"
            if kind == "missed_vf_piece":
                yield '<p class="note">The alarms drawn are those of the whole record.</p>'
            yield from _cases(outcomes, these, pictures)
            yield "</details>"


def _draw(
    outcomes: Sequence[Outcome], cases: Sequence[PicturedMistake]
) -> dict[PicturedMistake, bytes]:
    pictures: dict[PicturedMistake, bytes] = {}
    for index, outcome in enumerate(outcomes):
        if outcome.evidence and (own := [case for case in cases if case.record == index]):
            mistakes = [case.mistake for case in own]
            drawn = plots.strips(outcome.job.record, *outcome.evidence, mistakes)
            pictures.update(zip(own, drawn, strict=True))
    return pictures


def _cases(
    outcomes: Sequence[Outcome],
    cases: Sequence[PicturedMistake],
    pictures: dict[PicturedMistake, bytes],
) -> Iterator[str]:
    undrawn = []
    for case in cases:
        job = outcomes[case.record].job
        name = f"{job.record.database} {job.name}{tables.TRAINED_MARK * job.in_training}"
        time, note = clock(case.mistake.time_s), case.mistake.note
        if case in pictures:
            yield (
                f"<figure><figcaption><b>{escape(name)}</b> at {time} <span>{escape(note)}</span>"
                f"</figcaption>{page.image(pictures[case], f'{name} at {time}')}</figure>"
            )
        else:
            undrawn.append([name, time, note])
    if undrawn:
        yield _table(tables.Table("Not drawn", ["Record", "Time", "Note"], undrawn))


def _records(group: Pool) -> Iterator[str]:
    yield f"<h3>{escape(group.title)}</h3>"
    yield from map(_table, tables.record_tables(group))


def _table(table: tables.Table) -> str:
    return (
        f"<details><summary>{escape(table.title)} <span>{len(table.rows)}</span></summary>"
        f"{page.table(table.headings, table.rows)}</details>"
    )
