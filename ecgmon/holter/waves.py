"""PR, QRS, QT and ST through a recording: their usual values and their trends, for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ecgmon.holter import charts
from ecgmon.holter.event_log import INTERVALS, EventLog
from ecgmon.holter.subject import Subject
from ecgmon.holter.summary import UNKNOWN, Headline, share
from ecgmon.validation.drawing import png
from monitor.arrays import F64
from sinks.terminal import printable

_TITLES = dict(zip(INTERVALS, ("PR", "QRS", "QT", "QTc"), strict=True))
_PANELS = {"QT, QTc, ms": ("QT", "QTc"), "PR, QRS, ms": ("PR", "QRS")}
_LEADS_IN_PANEL = 4
_LEAST_SPAN = {"ms": 120.0, "mV": 0.5}
"""A narrower axis would make the error of measurement look like an event."""


class Trend(NamedTuple):
    """A value for each minute: the median of its figures, or NaN."""

    name: str
    unit: str
    values: F64


def trends(log: EventLog, subject: Subject) -> list[Trend]:
    """Empty if nothing was ever measured."""
    duration_s, names = subject.duration_s, subject.lead_names
    times_s, *columns = log.intervals.columns(duration_s)
    found = [
        Trend(title, "ms", _by_minute([times_s, column], duration_s))
        for title, column in zip(_TITLES.values(), columns, strict=True)
    ]
    for lead, series in enumerate(log.st):
        name = printable(names[lead]) if len(names) == len(log.st) else f"lead {lead + 1}"
        minutes = _by_minute(series.columns(duration_s), duration_s)
        found.append(Trend(f"ST, {name}", "mV", minutes))
    return found if any(np.isfinite(trend.values).any() for trend in found) else []


def _by_minute(columns: list[F64], duration_s: float) -> F64:
    times_s, values = columns
    known = np.isfinite(values)
    ends = np.searchsorted(times_s[known], np.arange(60, duration_s, 60), side="right")
    return np.array(
        [np.median(part) if len(part) else np.nan for part in np.split(values[known], ends)]
    )


def cards(found: list[Trend]) -> Iterator[Headline]:
    for name, unit, values in found:
        if not len(known := values[np.isfinite(values)]):
            yield Headline(name, UNKNOWN, "never measured")
            continue
        form = _signed if unit == "mV" else "{:.0f}".format
        usual, least, most = map(form, (np.median(known), known.min(), known.max()))
        measured = f"in {share(len(known), len(values))} of the minutes"
        yield Headline(name, f"{usual} {unit}", f"{least} to {most}; {measured}")


def _signed(mv: float) -> str:
    return f"{mv:+.2f}".replace("-", "−") if round(mv, 2) else "0.00"


def chart(found: list[Trend], subject: Subject) -> bytes:
    st = [trend for trend in found if trend.unit == "mV" and np.isfinite(trend.values).any()]
    panels = [("ST, mV", st[n : n + _LEADS_IN_PANEL]) for n in range(0, len(st), _LEADS_IN_PANEL)]
    panels += [(title, [t for t in found if t.name in names]) for title, names in _PANELS.items()]
    figure = Figure(figsize=(charts.WIDTH_IN, 1.1 * len(panels) + 0.5))
    axes_list = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    figure.subplots_adjust(0.145, 0.4 / figure.get_figheight(), 0.88, 0.98, hspace=0.16)
    for axes, (title, own) in zip(axes_list, panels, strict=True):
        for name, _, values in own:
            edges_s = np.minimum(60 * np.arange(len(values) + 1), subject.duration_s)
            axes.plot(edges_s.repeat(2)[1:-1], values.repeat(2), linewidth=1, label=name)
        low, high = axes.get_ylim()
        spare = max(_LEAST_SPAN[own[0].unit] - (high - low), 0) / 2
        axes.set_ylim(low - spare, high + spare)
        axes.set_ylabel(title, rotation=0, ha="right", va="center", size=8, labelpad=8)
        legend = axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
        axes.grid(color=charts.UNSEEN, linewidth=0.5)
        charts.tidy(axes)
    charts.mark_times(axes_list[-1], subject, round(subject.duration_s))
    return png(figure, charts.DPI)
