"""An alarm's strip as others want it: for the dashboard, as a WFDB record, or on ECG paper."""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import F32
from monitor.entropy._chaos import ecg_chaos
from monitor.errors import InputError
from monitor.pipeline.message import Fields, Strip
from monitor.signal.conditioning import DELAY, MISSING, RATE_HZ, Conditioner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURE_SUFFIXES = (".pdf", ".png", ".svg")
_PAGE_MM = 297.0, 210.0
_LEFT_MM, _BOTTOM_MM = 23.5, 12.0
_ROW_S, _ROWS, _ROW_MM = 10, 6, 30
_MM_PER_S, _MM_PER_MV = 25, 10
_CHAOS_SAMPLES = 3 * RATE_HZ


def filtered(strip: Strip) -> F32:
    """The strip as the dashboard showed it live: at `RATE_HZ`, without baseline and mains."""
    raw = np.array(strip.samples, np.float64, order="C")
    trace, status = Conditioner(strip.fs, raw.shape[1]).push(raw)
    return np.where(status[: len(trace[DELAY:])] == MISSING, np.float32("nan"), trace[DELAY:])


def describe(strip: Strip) -> Fields:
    fields = {"t": strip.t, "fs": RATE_HZ, "leads": strip.lead_names, "beats": strip.beats}
    return fields | {"samples": filtered(strip)}


def chaos_before(strip: Strip, t: float) -> tuple[float, float]:
    """D2, and the Lyapunov exponent in bits a second, of the filtered 3 s before `t`.

    They are of the first lead that is whole and live throughout, and NaN if there is none.
    """
    raw = strip.samples[: max(round((t - strip.t) * strip.fs), 0)]
    recent = raw[-round(_CHAOS_SAMPLES / RATE_HZ * strip.fs) :]
    traces = filtered(replace(strip, samples=raw))[-_CHAOS_SAMPLES:]
    for given, trace in zip(recent.T, traces.T, strict=True):
        # A detached lead rests at one value or swings between two, and the filters ring on it.
        if trace.size == _CHAOS_SAMPLES and np.isfinite(trace).all() and np.unique(given).size > 2:
            dimension, exponent = ecg_chaos(trace, RATE_HZ)
            return round(dimension, 2), round(exponent, 2)
    return math.nan, math.nan


def warm_up() -> None:
    """Compile or load the kernels behind `chaos_before`."""
    ecg_chaos(np.sin(np.arange(_CHAOS_SAMPLES)), RATE_HZ)


def write_wfdb(alarm: Fields, strip: Strip, header: Path) -> None:
    """The unfiltered samples, as a header and a signal file beside it."""
    import wfdb

    if not re.fullmatch(r"[-\w]+", header.stem, re.ASCII):
        raise InputError("a WFDB record's name has only letters, digits, - and _; rename --out")
    samples = strip.samples.astype(np.float64)
    known = np.isfinite(samples)
    # 32 bits hold a microvolt step on top of the offset of a raw converter.
    largest = max(1.0, float(np.abs(samples[known]).max(initial=0)))
    gain = min(1000.0, 10.0 ** math.floor(math.log10((2**31 - 1) / largest)))
    leads = samples.shape[1]
    names = [re.sub(r"[^!-~]+", "_", name) or "ECG" for name in strip.lead_names]
    wfdb.wrsamp(
        header.stem,
        fs=strip.fs,
        units=["mV"] * leads,
        sig_name=[f"{n}_{i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names)],
        d_signal=np.where(known, np.round(samples * gain), -(2**31)).astype(np.int64),
        fmt=["32"] * leads,
        adc_gain=[gain] * leads,
        baseline=[0] * leads,
        comments=[
            f"{alarm['kind']} at {alarm['time']}, {alarm['t'] - strip.t:.2f} s from the start",
            ascii(f"bed {alarm['bed']}: {alarm['reason']}")[1:-1],
        ],
        write_dir=str(header.parent),
    )


def draw(alarm: Fields, strip: Strip, path: Path, lead: int = 0) -> None:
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


def _draw_rows(page: "Axes", alarm: Fields, strip: Strip, trace: F32, gain: float) -> None:
    start_t = alarm["t"] - _ROWS * _ROW_S / 2
    seconds = strip.t - start_t + np.arange(len(trace)) / RATE_HZ
    for row in range(_ROWS):
        middle = _BOTTOM_MM + (_ROWS - row - 0.6) * _ROW_MM
        inside = seconds // _ROW_S == row
        x = _LEFT_MM + seconds[inside] % _ROW_S * _MM_PER_S
        y = middle + np.clip(trace[inside] * gain, -_ROW_MM, _ROW_MM)
        page.plot(x, y, color="black", linewidth=0.6)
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
