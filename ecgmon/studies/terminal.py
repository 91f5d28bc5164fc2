"""Findings on the terminal, which shows no plots."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ecgmon.studies.findings import Finding, FindingsTable, Remark
from sinks.terminal import printable

_HEADING_WIDTH = 9


def show(finding: Finding) -> None:
    console = Console(width=None if sys.stdout.isatty() else 120)
    if isinstance(finding, Remark):
        console.print(Text(printable(finding.text)), end="\n\n")
    elif isinstance(finding, FindingsTable):
        grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        rows = finding.texts()
        for i, heading in enumerate(finding.headings):
            # A heading wraps to the width of its figures, which are never cut.
            width = max(map(len, [*heading.split(), *(row[i] for row in rows)]))
            width = max(width, min(len(heading), _HEADING_WIDTH))
            grid.add_column(heading, justify="right" if i else "left", width=width)
        for row in rows:
            grid.add_row(*map(Text, row))
        console.print(Text(finding.title, "bold"))
        console.print(grid, width=max(console.width, console.measure(grid).maximum), crop=False)
        if finding.note:
            console.print(Text(printable(finding.note)))
        console.print()
