"""What a study finds, in the form that the terminal and the report both show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

Cell = str | float | None
"""None where the source gives no figure, and NaN where ours is undefined."""


@dataclass(frozen=True)
class FindingsTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    formats: str | Sequence[str] = ".2f"
    """For the floats: one for all, or one for each column."""
    note: str = ""

    def column(self, heading: str) -> list[Cell]:
        return [row[self.headings.index(heading)] for row in self.rows]

    def texts(self) -> list[list[str]]:
        formats = self.formats
        if isinstance(formats, str):
            formats = [formats] * len(self.headings)
        return [[_text(*pair) for pair in zip(row, formats, strict=True)] for row in self.rows]


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, tuple[ArrayLike, ArrayLike]]
    style: str = "-"
    """A matplotlib format string."""


@dataclass(frozen=True)
class Plot:
    title: str
    panels: Sequence[Panel]


@dataclass(frozen=True)
class Remark:
    text: str


Finding = FindingsTable | Plot | Remark


def _text(cell: Cell, spec: str) -> str:
    if isinstance(cell, float):
        return "undefined" if math.isnan(cell) else format(cell, spec)
    return "-" if cell is None else str(cell)
