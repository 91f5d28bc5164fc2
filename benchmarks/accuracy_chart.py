"""Draws the picture at the top of docs/accuracy.md.

    python benchmarks/accuracy_chart.py ECG.json PULSE.json OUT.png

The two files are from the `ecgmon validate` commands on that page, run with --json.
"""

import sys
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgmon.validation.headlines import HEADLINES, Json
from ecgmon.validation.intervals import by_patient, interval
from ecgmon.validation.saved_runs import read_run, scored

OURS, PEERS = "#0b6e4f", "#666666"


class Row(NamedTuple):
    title: str
    databases: str
    key: str
    peers: dict[str, float]
    """An asterisk marks a figure that was published under other rules."""
    with_pulse: bool = False


ROWS = (
    Row("Beats found\nHolter records", "mitdb", "qrs.se", {"xqrs": 99.35, "NeuroKit2": 98.85}),
    Row(
        "Beats that are real\nHeavy noise",
        "nstdb",
        "qrs.ppv",
        {"NeuroKit2": 82.83},
    ),
    Row(
        "Seconds of VF shown as VF\nCardiac arrest",
        "cudb vfdb",
        "vf_seconds.se",
        {"Boosted trees": 85.5, "Figuera*": 96.6},
    ),
    Row(
        "Other seconds not shown as VF\nCardiac arrest",
        "cudb vfdb",
        "vf_seconds.sp",
        {"Boosted trees": 93.5, "Figuera*": 98.8},
    ),
    Row(
        "Score on true and false alarms\nICU, with a pulse",
        "challenge2015",
        "challenge2015.score",
        {"Plesinger*": 81.39},
        with_pulse=True,
    ),
    Row(
        "AF with an alarm within 10 s\nBeat times alone",
        "afdb",
        "af_episodes.percent_in_time",
        {"Boosted trees": 66.0},
    ),
    Row(
        "Seconds of AF confirmed\nBeat times alone",
        "afdb",
        "af_confirmed_seconds.se",
        {"Petrėnas*": 97.1},
    ),
    Row("QT within 30 ms\nResting ECG", "ludb", "waves.qt.percent_near", {"NeuroKit2": 87.0}),
    Row("QT within 30 ms\nHolter records", "qtdb", "waves.qt.percent_near", {"NeuroKit2": 51.0}),
)


def measure(row: Row, run: Json) -> tuple[float, float, float]:
    """The figure, and the two ends of its interval."""
    headline = next(each for each in HEADLINES if each.key == row.key)
    records = [record for record in scored(run) if record["database"] in row.databases.split()]
    counted = by_patient(headline, [(record["patient"], record["figures"]) for record in records])
    estimate = headline.estimator(counted)
    if not (ends := interval(estimate, len(counted))):
        raise SystemExit(f"the run has too few patients of {row.databases}")
    return float(estimate(np.ones((1, len(counted))))[0]), *ends


def draw(axes: Axes, row: Row, value: float, low: float, high: float) -> None:
    axes.plot([low, high], [0, 0], color=OURS, linewidth=5, alpha=0.3, solid_capstyle="butt")
    axes.plot(value, 0, "o", color=OURS)
    places = 2 if value > 99.5 else 1
    axes.text(value, 0.3, f"ecgmon {value:.{places}f}", color=OURS, ha="center", weight="bold")
    for name, peer in row.peers.items():
        axes.plot(peer, -0.25, "^", color=PEERS, markersize=5)
        axes.text(peer, -0.45, f"{name} {peer:g}", color=PEERS, ha="center", va="top", size=8)
    least, most = min(low, *row.peers.values()), max(high, *row.peers.values())
    margin = 0.12 * (most - least)
    axes.set(xlim=(least - margin, most + margin), ylim=(-1.1, 1), yticks=[])
    axes.set_xticks([x for x in axes.get_xticks() if least - margin < x <= min(most + margin, 100)])
    axes.set_ylabel(row.title, rotation=0, ha="right", va="center")
    axes.tick_params(labelsize=7, colors=PEERS)
    axes.spines[["left", "top", "right"]].set_visible(False)


def main(ecg: str, pulse: str, out: str) -> None:
    runs = {False: read_run(ecg), True: read_run(pulse)}
    figure = Figure(figsize=(9, 0.95 * len(ROWS) + 0.5), layout="constrained")
    for axes, row in zip(figure.subplots(len(ROWS), squeeze=False).flat, ROWS, strict=True):
        draw(axes, row, *measure(row, runs[row.with_pulse]))
    note = "Per cent, each on its own scale; higher is better. The bar is the 95 % interval."
    figure.supxlabel(f"{note}\n* Published under other rules.", size=9, color=PEERS)
    figure.savefig(out, dpi=110)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
