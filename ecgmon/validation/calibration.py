"""The picture of whether the AF outlook is as high as it should be."""

import numpy as np
from matplotlib.figure import Figure

from ecgmon.validation.drawing import BLUE, GREY, png
from ecgmon.validation.outlook_rules import Outlooks

_TICKS = (0, 1, 2, 5, 10, 20, 50, 100)


def calibration_plot(outlooks: Outlooks) -> bytes:
    """A point for each band of the outlook. Both axes go by the square root, as most are low."""
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    axes = figure.subplots()
    for band in outlooks.calibration:
        said, seen = np.sqrt([100 * band["mean"], 100 * band["followed"] / band["count"]])
        axes.plot(said, seen, "o", color=BLUE, clip_on=False)
        counts = f"{band['followed']} of {band['count']}"
        axes.annotate(counts, (said, seen), (7, -3), textcoords="offset points", size=8)
    axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1)
    end = max(*axes.get_xlim(), *axes.get_ylim(), 5) + 0.5
    for set_ticks in (axes.set_xticks, axes.set_yticks):
        set_ticks(np.sqrt(_TICKS), map(str, _TICKS))
    axes.set(xlim=(0, end), ylim=(0, end), xlabel="Mean outlook, %", ylabel="Followed by AF, %")
    axes.set_title("Moments followed by AF within 10 minutes; on the line is right", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    return png(figure)
