"""One lead on A4 ECG paper, at 25 mm/s: a minute to a page, in six rows."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from monitor.arrays import F64
from monitor.pipeline.admission import in_words
from monitor.signal.conditioning import RATE_HZ
from sinks.strips.printouts import ROW_S, ROWS, Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".pdf", ".png", ".svg")
_PAGE_MM = 297.0, 210.0
_LEFT_MM, _BOTTOM_MM, _ROW_MM = 23.5, 12.0, 30
_MM_PER_S, _MM_PER_MV = 25, 10
_WIDTH_MM = ROW_S * _MM_PER_S
_PULSE_MM, _PULSE_COLOUR, _MARK_COLOUR = 6.0, "#007c91", "#1f4e9e"
_FONT = "DejaVu Sans"
_NO_FONT = " A box is a character for which this machine has no font."
_LEAST_POINTS = 5.5
_OVER_THE_TRACE = {"facecolor": "white", "edgecolor": "none", "pad": 0.3}
"""A tall beat in the first or last row reaches the words."""


def write_picture(printout: Printout, path: Path) -> None:
    """Its first page, in the format that the name ends in."""
    with _any_script():
        next(_pages(printout)).savefig(path, dpi=200)


def write_pdf(printout: Printout, file: BinaryIO) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    with _any_script(), PdfPages(file) as pdf:
        for figure in _pages(printout):
            pdf.savefig(figure)


@contextmanager
def _any_script() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # No installed font has it.
        yield


def _pages(printout: Printout) -> Iterator["Figure"]:
    from matplotlib.figure import Figure

    known = np.abs(printout.ecg_mv[np.isfinite(printout.ecg_mv)])
    peak = float(np.percentile(known, 99.5)) if known.size else 0.0
    # Halve the gain until the trace fits its row, as uncalibrated counts need.
    gain = _MM_PER_MV / 2 ** max(0, math.ceil(math.log2(max(peak, 1e-9) / 2)))
    pulse = next((name for name, wave in printout.pulses.items() if np.isfinite(wave).any()), None)
    scale = f"Lead {printout.lead_name}; {_MM_PER_S} mm/s and {gain:.3g} mm/mV on A4 at 100 %."
    if pulse:
        scale += f" Below it {pulse}, scaled to its usual height."
    elif printout.pulses:
        scale += f" No pulse was found in {', '.join(printout.pulses)}."
    count = math.ceil(len(printout.row_labels) / ROWS)
    for number in range(count):
        figure = Figure(figsize=(_PAGE_MM[0] / 25.4, _PAGE_MM[1] / 25.4))
        page = figure.add_axes((0, 0, 1, 1), xlim=(0, _PAGE_MM[0]), ylim=(0, _PAGE_MM[1]))
        page.set_axis_off()
        _draw_paper(page)
        _draw_rows(page, printout, number * ROWS, gain, pulse)
        of = f" Page {number + 1} of {count}." * (count > 1)
        _draw_words(page, printout, f"{scale} ecgmon is not a certified medical device.{of}")
        yield figure


def _draw_paper(page: "Axes") -> None:
    height = ROWS * _ROW_MM
    for step, colour, weight in ((1, "#fbe0e0", 0.3), (5, "#efa9a9", 0.5)):
        xs, ys = (np.arange(0, size + 1, step) for size in (_WIDTH_MM, height))
        page.vlines(_LEFT_MM + xs, _BOTTOM_MM, _BOTTOM_MM + height, colour, linewidth=weight)
        page.hlines(_BOTTOM_MM + ys, _LEFT_MM, _LEFT_MM + _WIDTH_MM, colour, linewidth=weight)


def _draw_rows(
    page: "Axes", printout: Printout, first_row: int, gain: float, pulse: str | None
) -> None:
    from_s, down = first_row * ROW_S, 0.5 if pulse else 0.6
    _plot(page, printout.start_s - from_s, printout.ecg_mv * gain, down, "black")
    if pulse:
        wave_mm = printout.pulses[pulse].clip(-1, 1) * _PULSE_MM
        _plot(page, printout.start_s - from_s, wave_mm, 0.87, _PULSE_COLOUR)
    for row, label in enumerate(printout.row_labels[first_row : first_row + ROWS]):
        middle = _BOTTOM_MM + (ROWS - row - down) * _ROW_MM
        page.text(_LEFT_MM - 2, middle, label, fontsize=8, ha="right", parse_math=False)

    def on_page(items: list[tuple[float, str]]) -> Iterator[tuple[float, float, str]]:
        for at_s, text in items:
            row, along_s = divmod(round(at_s - from_s, 3), ROW_S)
            if 0 <= row < ROWS:
                yield _LEFT_MM + along_s * _MM_PER_S, _BOTTOM_MM + (ROWS - row) * _ROW_MM, text

    for x, top, label in on_page(printout.beats):
        page.text(x + 1.2, top - 3, label, fontsize=6, color=_MARK_COLOUR, parse_math=False)
    for x, top, name in on_page(printout.marks):
        page.vlines(x, top - _ROW_MM, top, _MARK_COLOUR, linewidth=1)
        page.text(x + 1, top - _ROW_MM + 1, name, fontsize=8, color=_MARK_COLOUR)


def _plot(page: "Axes", start_s: float, trace_mm: F64, down: float, colour: str) -> None:
    """A trace that starts `start_s` into the page, with its zero this share `down` each row."""
    seconds = start_s + np.arange(len(trace_mm)) / RATE_HZ
    for row in range(ROWS):
        inside = seconds // ROW_S == row
        x = _LEFT_MM + seconds[inside] % ROW_S * _MM_PER_S
        y = _BOTTOM_MM + (ROWS - row - down) * _ROW_MM + trace_mm[inside].clip(-_ROW_MM, _ROW_MM)
        page.plot(x, y, color=colour, linewidth=0.6)


def _draw_words(page: "Axes", printout: Printout, footer: str) -> None:
    missing = _write(page, 197.6, printout.title, 10) | _write(page, 193.6, printout.detail, 8)
    if admission := printout.admission:
        missing |= _write(page, 202.2, in_words(admission), 11, weight="bold")
        if admission["note"]:
            missing |= _write(page, 8.7, f"Note: {admission['note']}", 7)
    _write(page, 5.5, footer + _NO_FONT * bool(missing), 7)


def _write(page: "Axes", y_mm: float, text: str, points: float, weight: str = "normal") -> set[str]:
    """One line. If it is wider than the paper it is made smaller, and then cut short.

    Returns the characters that no font has.
    """
    families, missing = _families(text)
    style = {"family": families, "weight": weight, "parse_math": False}
    line = page.text(_LEFT_MM, y_mm, text, style, fontsize=points, bbox=_OVER_THE_TRACE)
    room = page.get_window_extent().width * _WIDTH_MM / _PAGE_MM[0]
    while (share := room / max(line.get_window_extent().width, 1.0)) < 1:
        if points > _LEAST_POINTS:
            line.set_fontsize(points := max(0.98 * share * points, _LEAST_POINTS))
        else:
            line.set_text(text := text[: int(share * len(text)) - 2] + "…")
    return missing


def _families(text: str) -> tuple[list[str], set[str]]:
    """The usual font, then any installed ones that have what it lacks; and what none has."""
    from matplotlib.font_manager import findfont, fontManager, get_font

    def lacking(path: str, characters: set[str]) -> set[str]:
        font = get_font(path)
        return {each for each in characters if not font.get_char_index(ord(each))}

    families, missing = [_FONT], lacking(findfont(_FONT), set(text))
    for entry in sorted(fontManager.ttflist, key=lambda entry: entry.name) if missing else ():
        if entry.style == "normal" and "Last Resort" not in entry.name:
            with suppress(OSError, RuntimeError):
                if (still := lacking(entry.fname, missing)) != missing:
                    families.append(entry.name)
                    missing = still
    return families, missing
