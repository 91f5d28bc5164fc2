"""Findings on the terminal, and as one HTML page that needs no other file."""

import base64
import io
import math
import sys
from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ecgmon.studies.findings import Finding, Plot, Remark, Table
from sinks.terminal import printable

_WIDTH_IN, _PANEL_IN, _MOST_ACROSS = 12.0, 3.2, 4
_HEADING_WIDTH = 9


def show(finding: Finding) -> None:
    console = Console(width=None if sys.stdout.isatty() else 120)
    if isinstance(finding, Remark):
        console.print(Text(printable(finding.text)), end="\n\n")
    elif isinstance(finding, Table):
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


def render(name: str, work: str, seed: int, findings: Iterable[Finding]) -> str:
    style = files("ecgmon.validation").joinpath("report.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>ecgmon study: {escape(name)}</title>
<style>{style} th {{ white-space: normal; overflow-wrap: normal; }}</style>
<header>
<h1>ecgmon study: {escape(name)}</h1>
<p>{escape(work)}. Reproduced by version {escape(version("ecgmon"))} with seed {seed}.</p>
</header>
<main>
{"".join(map(_section, findings))}
</main>
</html>
"""


def _section(finding: Finding) -> str:
    if isinstance(finding, Remark):
        return f'<p class="warning">{escape(finding.text)}</p>\n'
    title = escape(finding.title)
    if isinstance(finding, Plot):
        source = f"data:image/png;base64,{base64.b64encode(_draw(finding)).decode()}"
        return f'<h3>{title}</h3><figure><img alt="{title}" src="{source}"></figure>\n'
    rows = _row("th", finding.headings) + "".join(_row("td", row) for row in finding.texts())
    return (
        f'<h2>{title}</h2><div class="scroll"><table>{rows}</table></div>'
        f'<p class="note">{escape(finding.note)}</p>\n'
    )


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"


def _draw(plot: Plot) -> bytes:
    from matplotlib.figure import Figure

    down = math.ceil(len(plot.panels) / _MOST_ACROSS)
    across = math.ceil(len(plot.panels) / down)
    figure = Figure(figsize=(_WIDTH_IN, _PANEL_IN * down), layout="constrained")
    for number, panel in enumerate(plot.panels, 1):
        axes = figure.add_subplot(down, across, number)
        for label, (x, y) in panel.lines.items():
            axes.plot(x, y, panel.style, label=label, linewidth=1.3, markersize=4)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set_title(panel.title, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
        if len(panel.lines) > 1:
            axes.legend(fontsize=8)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
