"""The pass rates and the failures, as JSON and as tables."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from scipy.stats import binomtest

from ecgmon.stress.cases import CASES, CORE
from ecgmon.stress.running import Result

JSON_VERSION = 1
MIN_PATIENTS = 30


@dataclass(frozen=True)
class Row:
    """One case with one number of leads."""

    case: str
    leads: int
    results: Sequence[Result]

    @property
    def is_core(self) -> bool:
        return CASES[self.case] in CORE

    @property
    def failures(self) -> list[Result]:
        return [result for result in self.results if result.causes]

    @property
    def passed(self) -> int:
        return len(self.results) - len(self.failures)

    @property
    def percent(self) -> float:
        return 100 * self.passed / len(self.results)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95 % interval of `percent`, over patients."""
        low, high = binomtest(self.passed, len(self.results)).proportion_ci(method="wilson")
        return 100 * float(low), 100 * float(high)

    def to_dict(self) -> dict[str, Any]:
        return {
            "case": self.case,
            "core": self.is_core,
            "right": CASES[self.case].right,
            "leads": self.leads,
            "patients": len(self.results),
            "passed": self.passed,
            "percent": self.percent,
            "interval": self.interval,
            "in_training": sum(result.in_training for result in self.results),
            "red_before": [result.patient for result in self.results if result.red_before],
            "failures": [
                {
                    "patient": each.patient,
                    "detail": each.detail,
                    "causes": each.causes,
                    "form": each.form,
                }
                for each in self.failures
            ],
        }


def as_rows(results: Iterable[Result]) -> list[Row]:
    groups = defaultdict(list)
    for result in results:
        groups[result.case, result.leads].append(result)
    order = sorted(groups, key=lambda key: (list(CASES).index(key[0]), key[1]))
    return [Row(*key, groups[key]) for key in order]


def to_dict(rows: Sequence[Row], models: Path | None, cross_validated: bool) -> dict[str, Any]:
    return {
        "v": JSON_VERSION,
        "ecgmon": version("ecgmon"),
        "models": models and str(models),
        "cross_validated": cross_validated,
        "rows": [row.to_dict() for row in rows],
    }


def print_rows(rows: Sequence[Row]) -> None:
    """The failures first, so that the pass rates are what stays on the screen."""
    for row in rows:
        if row.failures:
            print(f"{row.case}, {_leads(row.leads)}:")
        for each in row.failures:
            detail = f" ({each.detail})" if each.detail else ""
            print(f"  {each.patient}{detail}: {'; '.join(each.causes)}")
    console = Console(width=None if sys.stdout.isatty() else 120)
    for title, is_core in (("Core cases", True), ("Further cases", False)):
        if these := [row for row in rows if row.is_core == is_core]:
            console.print(f"\n{title}", style="bold")
            console.print(_table(these))
    for caveat in _caveats(rows):
        print(caveat)


def _table(rows: Sequence[Row]) -> Table:
    """A line for each row, so that the intervals fit a narrow terminal."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Case", no_wrap=True)
    for heading in ("Leads", "Passed", "%", "95 % CI"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Right")
    for name in dict.fromkeys(row.case for row in rows):
        lines = [_figures(row) for row in rows if row.case == name]
        table.add_row(name, *map("\n".join, zip(*lines, strict=True)), CASES[name].right)
    return table


def _figures(row: Row) -> tuple[str, ...]:
    low, high = row.interval
    passed = f"{row.passed}/{len(row.results)}"
    return str(row.leads), passed, f"{row.percent:.1f}", f"{low:.0f}-{high:.0f}"


def _leads(count: int) -> str:
    return {1: "one lead", 2: "two leads"}.get(count, f"{count} leads")


def _caveats(rows: Sequence[Row]) -> Iterable[str]:
    results = [result for row in rows for result in row.results]
    if few := dict.fromkeys(row.case for row in rows if len(row.results) < MIN_PATIENTS):
        yield f"Fewer than {MIN_PATIENTS} patients in a row of: {', '.join(few)}."
    if early := sum(result.red_before for result in results):
        yield f"In {early} of {len(results)} trials a red alarm was on before the event."
    if seen := {result.patient for result in results if result.in_training}:
        yield (
            f"{len(seen)} patients were in the models' training set, so these rates are "
            "optimistic; cross-validate with --models."
        )
    else:
        yield "No patient was in the training set of the models that scored them."
