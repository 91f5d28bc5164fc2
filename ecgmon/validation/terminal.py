"""Progress on stderr, and the tables on stdout."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from ecgmon.validation import comparison_tables, tables, totals
from ecgmon.validation.headlines import Json
from ecgmon.validation.results import Outcome, Pool, Results
from sinks.terminal import printable

_LOG_EVERY_S = 5.0


@contextmanager
def progress(n_records: int) -> Iterator[Callable[[Outcome], None]]:
    """A bar on a terminal, and otherwise a line now and then. Failures show as they happen."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    done, logged_at = 0, time.monotonic()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("Scoring", total=n_records)

    def on_done(outcome: Outcome) -> None:
        nonlocal done, logged_at
        done += 1
        bar.advance(task)
        if outcome.failed:
            console.print(_text(f"Failed: {outcome.problem}"), soft_wrap=True)
        due = done == n_records or time.monotonic() - logged_at > _LOG_EVERY_S
        if due and not console.is_terminal:
            print(f"{done} of {n_records} records done", file=sys.stderr)
            logged_at = time.monotonic()

    if console.is_terminal:
        with bar:
            yield on_done
    else:
        yield on_done


def print_results(results: Results) -> None:
    """The records first, so that the totals are what stays on the screen."""
    console = _console()
    groups = results.groups
    for group in groups:
        for table in tables.record_tables(group):
            console.print(_text(f"{group.title}: {table.title}", "bold"), soft_wrap=True)
            console.print(_table(table.headings, table.rows))
    for group in groups:
        _print_total(console, f"Total for {group.title}", group)
    if len(groups) > 1:
        _print_total(console, results.pooled.title, results.pooled)
    for outcome in results.outcomes:
        if outcome.failed:
            console.print(_text(f"Failed: {outcome.problem}", "red"), soft_wrap=True)
    console.print(_text(f"EC57-style scoring of {tables.models_used(results)}."), soft_wrap=True)


def print_comparison(comparison: Json) -> None:
    """The verdict last, so that it stays on the screen."""
    console = _console()
    console.print(_text(comparison_tables.title(comparison), "bold"), soft_wrap=True)
    for table in comparison_tables.tables(comparison):
        console.print(_text(table.title, "bold"), soft_wrap=True)
        drawn = _table(table.headings, table.rows)
        drawn.columns[0].no_wrap = False
        console.print(drawn)
    for caveat in comparison_tables.caveats(comparison):
        console.print(_text(caveat), soft_wrap=True)
    style = "red" if comparison["worse"] else ""
    console.print(_text(comparison_tables.verdict(comparison), style), soft_wrap=True)


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 160)


def _print_total(console: Console, title: str, pool: Pool) -> None:
    console.print(_text(title, "bold"), soft_wrap=True)
    if rows := list(totals.rows(pool)):
        table = _table(["Figure", "Value", "95 % interval", "From"], rows)
        table.columns[2].no_wrap = False
        table.columns[3].justify, table.columns[3].no_wrap = "left", False
        console.print(table)
    for confusion in tables.confusion_tables(pool.total):
        console.print(_text(confusion.title))
        console.print(_table(confusion.headings, confusion.rows))
    for caveat in tables.caveats(pool):
        console.print(_text(caveat), soft_wrap=True)
    console.print()


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _text(text: str, style: str = "") -> Text:
    """File names come from outside, and must not be read as markup or control codes."""
    return Text(printable(text), style=style)
