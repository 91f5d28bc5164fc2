"""An alarm's strip drawn on ECG paper."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import F32
from monitor.pipeline.message import AlarmStrip, Fields
from monitor.signal.conditioning import RATE_HZ
from sinks.strips import filtered, shown_pulse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURE_SUFFIXES = (".pdf", ".png", ".svg")
_PAGE_MM = 297.0, 210.0
_LEFT_MM, _BOTTOM_MM = 23.5, 12.0
_ROW_S, _ROWS, _ROW_MM = 10, 6, 30
_MM_PER_S, _MM_PER_MV = 25, 10
_PULSE_MM, _PULSE_COLOUR = 6.0, "#007c91"


def draw(alarm: Fields, strip: AlarmStrip, path: Path, lead: int = 0) -> None:
    """On A4 at 25 mm/s, one lead in six rows; the alarm is where the fourth begins."""
    from matplotlib.figure import Figure

    trace = filtered(strip)[:, lead]
    known = np.abs(trace[np.isfinite(trace)])
    peak = float(np.percentile(known, 99.5)) if known.size else 0.0
    # Halve the gain until the trace fits its row, as uncalibrated counts need.
    gain = _MM_PER_MV / 2 ** max(0, math.ceil(math.log2(max(peak, 1e-9) / 2)))
    width, height = _PAGE_MM
    figure = Figure(figsize=(width / 25.4, height / 25.4))
    page = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    page.set_axis_off()
    _draw_paper(page)
    _draw_rows(page, alarm, strip, trace, gain)
    title = f"{alarm['bed']}   {alarm['kind']} ({alarm['priority']} priority)   {alarm['time']}"
    scale = f"Lead {strip.lead_names[lead]}; {_MM_PER_S} mm/s and {gain:.3g} mm/mV on A4"
    scale += _draw_pulse(page, alarm, strip, len(trace))
    for y, text, size in (
        (201, title, 12),
        (195.5, alarm["reason"], 9),
        (6.5, f"{scale}. ecgmon is not a certified medical device.", 7),
    ):
        page.text(_LEFT_MM, y, text, fontsize=size, parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
        figure.savefig(path, dpi=200)


def _draw_paper(page: "Axes") -> None:
    width, height = _ROW_S * _MM_PER_S, _ROWS * _ROW_MM
    for step, colour, weight in ((1, "#fbe0e0", 0.3), (5, "#efa9a9", 0.5)):
        xs, ys = (np.arange(0, size + 1, step) for size in (width, height))
        page.vlines(_LEFT_MM + xs, _BOTTOM_MM, _BOTTOM_MM + height, colour, linewidth=weight)
        page.hlines(_BOTTOM_MM + ys, _LEFT_MM, _LEFT_MM + width, colour, linewidth=weight)


def _plot(page: "Axes", start_s: float, trace_mm: F32, down: float, colour: str) -> None:
    """A trace that starts `start_s` into the page, with its zero this share `down` each row."""
    seconds = start_s + np.arange(len(trace_mm)) / RATE_HZ
    for row in range(_ROWS):
        inside = seconds // _ROW_S == row
        x = _LEFT_MM + seconds[inside] % _ROW_S * _MM_PER_S
        y = _BOTTOM_MM + (_ROWS - row - down) * _ROW_MM + trace_mm[inside].clip(-_ROW_MM, _ROW_MM)
        page.plot(x, y, color=colour, linewidth=0.6)


def _draw_pulse(page: "Axes", alarm: Fields, strip: AlarmStrip, n_rows: int) -> str:
    """Draw the first channel that has had a pulse, and return the words for the caption."""
    if (pulse := shown_pulse(strip, n_rows)) is None:
        return ""
    for name, height, wave in zip(strip.pulse_names, strip.pulse_heights, pulse.T, strict=True):
        if height:
            start_s = strip.t - alarm["t"] + _ROWS * _ROW_S / 2
            _plot(page, start_s, wave.clip(-1, 1) * _PULSE_MM, 0.87, _PULSE_COLOUR)
            return f". Below it {name}, scaled to its usual height"
    return f". No pulse was found in {', '.join(strip.pulse_names)}"


def _draw_rows(page: "Axes", alarm: Fields, strip: AlarmStrip, trace: F32, gain: float) -> None:
    start_t = alarm["t"] - _ROWS * _ROW_S / 2
    down = 0.5 if any(strip.pulse_heights) else 0.6
    _plot(page, strip.t - start_t, trace * gain, down, "black")
    for row in range(_ROWS):
        middle = _BOTTOM_MM + (_ROWS - row - down) * _ROW_MM
        label = f"{(row - _ROWS // 2) * _ROW_S:+} s"
        page.text(_LEFT_MM - 2, middle, label, fontsize=8, ha="right", parse_math=False)

    def place(t: float) -> tuple[float, float]:
        row, along_s = divmod(round(t - start_t, 3), _ROW_S)
        return _LEFT_MM + along_s * _MM_PER_S, _BOTTOM_MM + (_ROWS - row) * _ROW_MM

    for t, label in strip.beats:
        x, top = place(t)
        page.text(x, top - 3, label, fontsize=6, ha="center", color="#1f4e9e")
    for name, t in (("onset", alarm["onset"]), ("alarm", alarm["t"])):
        if t >= start_t:
            x, top = place(t)
            page.vlines(x, top - _ROW_MM, top, "#1f4e9e", linewidth=1)
            page.text(x + 1, top - _ROW_MM + 1, name, fontsize=8, color="#1f4e9e")
