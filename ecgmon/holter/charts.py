"""The timeline with its trends, and the Poincaré plot, as PNG bytes."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from ecgmon.holter.episodes import spans_of
from ecgmon.holter.event_log import ENTROPIES, RHYTHMS
from ecgmon.holter.review import Review
from ecgmon.holter.seconds import LETHAL, NAMED_BY
from ecgmon.holter.subject import DAY_S, Subject
from ecgmon.holter.summary import RHYTHM_NAMES, brief_length, length, rhythm_name
from ecgmon.validation import spans
from ecgmon.validation.drawing import AMBER, BLUE, GREY, INK, RED, png
from monitor.arrays import F64, Bools

WIDTH_IN, DPI = 10.0, 160
_GREEN, UNSEEN = "#2e8b57", "#e3e6ea"
_COLOURS = {"vf": RED, "asystole": RED, "vt": RED, "sinus": _GREEN, "paced": BLUE, "other": BLUE}
_MAX_COLUMNS = 720
_LEAST_BAR = 0.4
"""The share of its lane that the briefest episode of any rhythm but sinus fills, to be seen."""
_TICKS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S)
_MAX_TICKS = 12
_MAX_RR_MS, _RR_STEP_MS = 2000, 10


class _Lane(NamedTuple):
    name: str
    seconds: Bools
    colour: str
    total: str


class _Columns:
    """The seconds, gathered into few enough columns to draw."""

    def __init__(self, seconds: int, least_s: int = 1) -> None:
        width_s = max(math.ceil(seconds / _MAX_COLUMNS), least_s)
        self.edges_s = np.append(np.arange(0, seconds, width_s), seconds)
        self._starts = self.edges_s[:-1]

    def share(self, mask: Bools) -> F64:
        return np.asarray(np.add.reduceat(mask, self._starts, dtype=int) / np.diff(self.edges_s))

    def mean(self, values: F64) -> F64:
        known = np.add.reduceat(np.isfinite(values), self._starts, dtype=int)
        total = np.add.reduceat(np.nan_to_num(values), self._starts)
        return np.asarray(total / np.where(known, known, np.nan))

    def range(self, values: F64) -> tuple[F64, F64]:
        return np.fmin.reduceat(values, self._starts), np.fmax.reduceat(values, self._starts)

    def draw(self, axes: Axes, values: F64, colour: str, width: float = 0.9) -> None:
        x_s, y = self.edges_s.repeat(2)[1:-1], values.repeat(2)
        axes.plot(x_s, y, color=colour, linewidth=width)

    def fill(self, axes: Axes, low: F64, high: F64, colour: str, alpha: float = 1.0) -> None:
        x_s = self.edges_s.repeat(2)[1:-1]
        axes.fill_between(x_s, low.repeat(2), high.repeat(2), color=colour, alpha=alpha, lw=0)


def timeline(review: Review, subject: Subject, noise: Mapping[str, Bools]) -> bytes:
    """Rhythm, quality, rate, ectopy and entropy on one axis. Time that was not read is grey."""
    seconds, columns = review.seconds, _Columns(len(review.seconds))
    lanes = list(_lanes(review, noise))
    heights = [0.17 * len(lanes), 0.45, 1.25, 0.65, *[0.55] * len(ENTROPIES)]
    figure = Figure(figsize=(WIDTH_IN, sum(heights) + 1.0))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    figure.subplots_adjust(0.145, 0.4 / figure.get_figheight(), 0.91, 0.995, hspace=0.16)
    rhythm, quality, rate, ectopy, *entropies = panels

    _draw_lanes(rhythm, lanes, columns)
    columns.draw(quality, columns.mean(np.where(seconds.recorded, seconds.quality, np.nan)), INK)
    quality.set(ylim=(-0.05, 1.08), yticks=(0, 1), ylabel="Quality")
    columns.fill(rate, *columns.range(seconds.bpm), BLUE, 0.3)
    columns.draw(rate, columns.mean(seconds.shown_bpm), AMBER, 0.6)
    columns.draw(rate, columns.mean(seconds.bpm), INK)
    rate.set(ylim=(0, max(125, rate.get_ylim()[1])), ylabel="Rate, bpm")
    _draw_ectopy(ectopy, review)
    _draw_entropies(entropies, review, columns)

    unread = 1 - columns.share(seconds.readable)
    for axes in panels[1:]:
        low, high = axes.get_ylim()
        columns.fill(axes, np.full(len(unread), low), low + (high - low) * unread, UNSEEN)
        axes.collections[-1].set_zorder(0)
        axes.set_ylim(low, high)
        axes.yaxis.label.set(rotation=0, ha="right", va="center", size=8)
        axes.grid(axis="y", color=UNSEEN, linewidth=0.5)
    for axes in panels:
        axes.grid(axis="x", color=UNSEEN, linewidth=0.5)
        tidy(axes)
    mark_times(panels[-1], subject, len(seconds))
    return png(figure, DPI)


def _lanes(review: Review, noise: Mapping[str, Bools]) -> Iterator[_Lane]:
    seconds = review.seconds
    for rhythm in dict.fromkeys((*RHYTHM_NAMES, *RHYTHMS)):
        shown, total = seconds.showing(rhythm), ""
        if rhythm in (*LETHAL, *NAMED_BY):  # Its episodes, also where a worse rhythm is named.
            kinds = NAMED_BY.get(rhythm, (rhythm,))
            episodes = spans.merge(spans_of(e for e in review.episodes if e.kind.name in kinds))
            for start_s, end_s in episodes:
                shown[math.floor(start_s) : math.ceil(end_s)] = True
            total = brief_length(spans.lengths(episodes).sum()) if len(episodes) else ""
        if shown.any():
            colour = _COLOURS.get(rhythm, AMBER)
            yield _Lane(rhythm_name(rhythm), shown, colour, total or length(shown.sum()))
    troubles = {
        "Read through noise": np.logical_or.reduce(list(noise.values())),
        "Unclear in every lead": seconds.noisy,
        "Unreadable": seconds.recorded & ~seconds.readable,
        "Not recorded": ~seconds.recorded,
    }
    for name, marked in troubles.items():
        if marked.any() or name == "Unreadable":
            yield _Lane(name, marked, GREY, length(marked.sum()))


def _draw_lanes(axes: Axes, lanes: list[_Lane], columns: _Columns) -> None:
    for row, (_, mask, colour, total) in enumerate(lanes):
        least = {RED: 1.0, _GREEN: 0.0}.get(colour, _LEAST_BAR)
        filled = columns.share(mask)
        reach = 0.42 * np.where(filled, np.maximum(filled, least), np.nan)
        columns.fill(axes, row - reach, row + reach, colour)
        axes.text(1.006, row, total, va="center", size=7, transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(lanes)), [lane.name for lane in lanes])
    axes.set_ylim(len(lanes) - 0.4, -0.6)


def _draw_ectopy(axes: Axes, review: Review) -> None:
    """Beats in a minute of readable time, over at least a minute."""
    columns = _Columns(len(review.seconds), least_s=60)
    readable_min = columns.share(review.seconds.readable) * np.diff(columns.edges_s) / 60
    for label, colour in (("S", BLUE), ("V", RED)):
        counts, _ = np.histogram(
            review.beats.times_s[review.beats.labelled(label)], columns.edges_s
        )
        columns.draw(axes, counts / np.where(readable_min >= 0.25, readable_min, np.nan), colour)
        axes.lines[-1].set_label(f"{label} beats")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, frameon=False)
    top = max(axes.get_ylim()[1], 5)
    axes.set(ylim=(-0.04 * top, top), ylabel="Ectopy a minute")


def _draw_entropies(panels: list[Axes], review: Review, columns: _Columns) -> None:
    times_s, *series = review.log.entropies.columns(review.duration_s)
    # Each second takes the latest figure, which is of the beats before it.
    latest = np.searchsorted(times_s, np.arange(len(review.seconds)) + 1, side="right") - 1
    for axes, name, values in zip(panels, ENTROPIES, series, strict=True):
        held = np.where(review.seconds.readable, np.append(values, np.nan)[latest], np.nan)
        columns.draw(axes, columns.mean(held), INK)
        axes.set_ylabel(f"RR {name}")
        if not np.isfinite(held).any():
            axes.set_yticks([])


def mark_times(axes: Axes, subject: Subject, seconds: int) -> None:
    days_s = DAY_S * math.ceil(seconds / _MAX_TICKS / DAY_S)
    step_s = next((step for step in _TICKS_S if seconds / step <= _MAX_TICKS), days_s)
    ticks_s = np.arange(-subject.clock_s % step_s, seconds + 1, step_s)
    names = [subject.when(t + 0.001, seconds=step_s < 60).replace(" ", "\n", 1) for t in ticks_s]
    axes.set_xticks(ticks_s, names)
    axes.set_xlim(0, seconds)


def poincare(review: Review) -> bytes | None:
    """Each readable interval against the one before, and their histogram. None if there is none."""
    beats, readable = review.beats, review.seconds.readable
    is_read = readable[beats.times_s.astype(int).clip(max=len(readable) - 1)]
    rr_ms = np.where(is_read, beats.rr_ms, np.nan).clip(max=_MAX_RR_MS)
    paired = np.isfinite(rr_ms[:-1] + rr_ms[1:])
    if not paired.any():
        return None
    normal = beats.labelled("N")
    all_normal = normal[1:] & normal[:-1] & np.roll(normal, 1)[:-1]
    edges_ms = np.arange(0, _MAX_RR_MS + 1, _RR_STEP_MS)
    figure = Figure(figsize=(WIDTH_IN, 3.1))
    *clouds, histogram = figure.subplots(1, 3)
    figure.subplots_adjust(0.06, 0.14, 0.98, 0.91, wspace=0.27)
    shades = LinearSegmentedColormap.from_list("density", ["#7fa9d4", BLUE, INK])
    shown = {"All beats": paired, "N beats only": paired & all_normal}
    for axes, (title, chosen) in zip(clouds, shown.items(), strict=True):
        counts = np.histogram2d(rr_ms[1:][chosen], rr_ms[:-1][chosen], edges_ms)[0]
        norm = LogNorm(1, max(counts.max(), 2))
        extent = 0, _MAX_RR_MS, 0, _MAX_RR_MS
        axes.imshow(counts, shades, norm, origin="lower", extent=extent, interpolation="nearest")
        axes.axline((0, 0), slope=1, color=UNSEEN, linewidth=0.6, zorder=-1)
        axes.set(xlabel="RR, ms", ylabel="Next RR, ms", yticks=edges_ms[::50])
        axes.set_title(title, loc="left", size=9)
    counts = np.histogram(rr_ms[np.isfinite(rr_ms)], edges_ms[::2])[0]
    histogram.stairs(counts, edges_ms[::2], fill=True, color=BLUE)
    histogram.set(xlabel="RR, ms", ylabel="Intervals", xlim=(0, _MAX_RR_MS))
    histogram.set_title("Histogram", loc="left", size=9)
    for axes in (*clouds, histogram):
        axes.set_xticks(edges_ms[::50], [*map(str, edges_ms[:-1:50]), f"≥ {_MAX_RR_MS}"])
        axes.xaxis.label.set_size(8)
        axes.yaxis.label.set_size(8)
        tidy(axes)
    return png(figure, DPI)


def tidy(axes: Axes) -> None:
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8, length=0)
    axes.spines[:].set_color("#c5cbd3")
