"""Udhayakumar: entropy profiles of short series.

- FuzzyEn is not implemented, so its columns are left out.
- TotalSampEn and AvgSampEn depend on which distances count as distinct. We count whole samples, and
  also time every database at 128 Hz, since a finer rate or rounding error adds terms.
- For table 4.1 the thesis does not say which stretches it took. We take the first N intervals,
  which in afdb need not be AF.
- In table 5.1 a computed sine repeats only to about 15 digits, and each such difference adds a
  term. Our totals for a series with itself are higher than published, probably because the thesis's
  code pairs each template with itself, though its text does not.
- The thesis does not say how its ten logistic series differ. Ours have random starts, and with
  those plain ApEn separates them even at N = 50.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import mannwhitneyu
from sklearn.metrics import roc_auc_score

from ecgmon.studies import systems
from ecgmon.studies.context import Need, StudyContext
from ecgmon.studies.findings import Cell, Finding, FindingsTable, Panel, Plot
from monitor import entropy
from monitor.arrays import F64

YOUNG = Need("fantasia", r"f\dy\d\d", 20)
OLD = Need("fantasia", r"f\do\d\d", 20)
HEALTHY = Need("nsrdb", r"\d+", 18)
ARRHYTHMIC = Need("mitdb", r"\d+", 48)
WITH_AF = Need("afdb", r"\d+", 25)

_COMMON_HZ = 128.0
"""The coarsest rate among the databases."""
_SHORT = (50, 100, 150, 200, 250, 300)
_LONG = (50, 100, 200, 500, 1000)
_TOLERANCE_SD = 0.15
_BINS = 500
_MIX_RUNS = 100

# The thesis's AUCs, by length.
_TABLE_3_3 = {
    "TotalSampEn": (0.82, 0.84, 0.84, 0.88, 0.88, 0.88),
    "AvgSampEn": (0.80, 0.74, 0.72, 0.75, 0.75, 0.72),
    "SampEn": (None, None, 0.54, 0.62, 0.65, 0.68),
}
_TABLE_3_4 = {
    "TotalSampEn": (0.95, 0.95, 0.96, 0.96, 0.95, 0.96),
    "AvgSampEn": (0.81, 0.78, 0.77, 0.80, 0.74, 0.72),
    "SampEn": (None, None, 0.60, 0.61, 0.65, 0.66),
}
_TABLE_4_1 = {1000: (0.9156, 9), 500: (0.8778, 7), 100: (0.7311, 5)}
_MIX_PAIRS = ((0.2, 0.2), (0.3, 0.3), (0.5, 0.5), (0.2, 0.3), (0.3, 0.5))
_TABLE_5_1 = {
    50: (144.69, 192.76, 266.36, 568.85, 696.95),
    100: (508.47, 730.58, 1116.97, 2025.42, 2586.32),
    200: (1825.48, 2834.81, 4693.81, 7473.22, 10117.51),
}

Measure = Callable[[F64], float]
Groups = tuple[Sequence[F64], Sequence[F64]]

_SAMPEN: dict[str, Measure] = {
    "TotalSampEn": lambda x: entropy.sampen_profile(x).total,
    "AvgSampEn": lambda x: entropy.sampen_profile(x).mean,
    "SampEn": lambda x: entropy.sample_entropy(x, r=_TOLERANCE_SD * x.std()),
}
_DISTEN: dict[str, Measure] = {
    "DistEn": partial(entropy.distribution_entropy, bins=_BINS),
    "mDistEn": partial(entropy.distribution_entropy, bins=_BINS, max_lag=10),
}


def run(context: StudyContext) -> Iterator[Finding]:
    context.require(YOUNG, OLD, HEALTHY, ARRHYTHMIC, WITH_AF)
    for part in (age, arrhythmia, multiscale, cross_entropy, distribution, logistic_map):
        yield from part(context)


def age(context: StudyContext) -> Iterator[Finding]:
    groups = _groups(context, YOUNG, OLD)
    yield _sampen_table("Table 3.3: AUC, young against old", groups, _TABLE_3_3)


def arrhythmia(context: StudyContext) -> Iterator[Finding]:
    title, panels = "Table 3.4: AUC, healthy against arrhythmic", []
    for timing, fs in (("at each database's rate", None), ("both timed at 128 Hz", _COMMON_HZ)):
        groups = _groups(context, HEALTHY, ARRHYTHMIC, fs)
        yield _sampen_table(f"{title}, {timing}", groups, _TABLE_3_4)
        lines = {
            name: (_SHORT, [np.median(_measure(_SAMPEN["TotalSampEn"], g, n)) for n in _SHORT])
            for name, g in zip(("healthy", "arrhythmic"), groups, strict=True)
        }
        panels.append(Panel(timing, "Intervals", "Median TotalSampEn", lines, "o-"))
    yield Plot("TotalSampEn grows with timing resolution", panels)


def multiscale(context: StudyContext) -> Iterator[Finding]:
    native = _groups(context, HEALTHY, WITH_AF)
    in_seconds = [
        [context.intervals(record) / record.fs for record in context.records(need)]
        for need in (HEALTHY, WITH_AF)
    ]
    variants: dict[str, Sequence[Sequence[F64]]] = {
        "in samples": native,
        "in seconds, as floats": in_seconds,
        "outliers removed": [[_without_outliers(x) for x in group] for group in native],
        "both at 128 Hz": _groups(context, HEALTHY, WITH_AF, _COMMON_HZ),
    }
    rows: list[list[Cell]] = []
    panels = []
    for n, published in _TABLE_4_1.items():
        scales, lines = range(1, 21), {}
        rows.append([n, "published", *published, None])
        for name, groups in variants.items():
            healthy, af = (
                np.array([entropy.multiscale_total_sampen(x[:n], scales=scales) for x in group])
                for group in groups
            )
            areas = np.array([_auc(*pair) for pair in zip(healthy.T, af.T, strict=True)])
            best = int(np.nanargmax(areas))
            rows.append([n, name, areas[best], scales[best], areas[0]])
            lines[name] = (scales, areas)
        panels.append(Panel(f"N = {n}", "Scale", "AUC", lines))
    title = "Table 4.1: AUC for multiscale TotalSampEn being higher in health than in AF"
    yield FindingsTable(
        title,
        ["N", "Intervals", "Best AUC", "At scale", "At scale 1"],
        rows,
        note="The thesis removed ectopic beats by hand. An outlier here is 20 % or more from the "
        "median of the 11 intervals around it.",
    )
    yield Plot(title, panels)


def cross_entropy(context: StudyContext, runs: int = _MIX_RUNS) -> Iterator[Finding]:
    rng = context.rng("mix")
    rows: list[list[Cell]] = []
    for n, published in _TABLE_5_1.items():
        plain = [{p: systems.mix(n, p, rng) for p in (0.2, 0.3, 0.5)} for _ in range(runs)]
        rounded = [{p: x.round(9) for p, x in series.items()} for series in plain]
        sources = {"published": published, "plain": _medians(plain), "rounded": _medians(rounded)}
        for source, medians in sources.items():
            rows.append([n, source, *medians, "yes" if (np.diff(medians) > 0).all() else "no"])
    yield FindingsTable(
        "Table 5.1: median cross-TotalSampEn between MIX(P) processes",
        ["N", "Series", *(f"{p}, {q}" for p, q in _MIX_PAIRS), "Ascending"],
        rows,
        ".0f",
        f"Of {runs} runs. Where the two P are equal, a series is paired with itself. Rounding to "
        "nine decimals makes the sine repeat exactly, and changes nothing else.",
    )


def _medians(runs: Sequence[Mapping[float, F64]]) -> Sequence[float]:
    return [
        float(np.median([entropy.cross_sampen_profile(run[p], run[q]).total for run in runs]))
        for p, q in _MIX_PAIRS
    ]


def distribution(context: StudyContext) -> Iterator[Finding]:
    cases = {
        "periodic, chaotic": _logistic_groups(context),
        "healthy, arrhythmic": _groups(context, HEALTHY, ARRHYTHMIC),
        "healthy, arrhythmic at 128 Hz": _groups(context, HEALTHY, ARRHYTHMIC, _COMMON_HZ),
        "healthy, AF": _groups(context, HEALTHY, WITH_AF),
        "healthy, AF at 128 Hz": _groups(context, HEALTHY, WITH_AF, _COMMON_HZ),
    }
    yield FindingsTable(
        "Figure 6.12: AUC of DistEn and mDistEn",
        ["Groups", "Measure", *(f"N = {n}" for n in _LONG)],
        [
            [case, name, *(_separation(measure, groups, n) for n in _LONG)]
            for case, groups in cases.items()
            for name, measure in _DISTEN.items()
        ],
        note="Published as a plot: the two are equal on the logistic map, and mDistEn is higher "
        "on arrhythmia at every N and on AF from N = 100.",
    )
    examples = {
        "periodic": ([systems.logistic(100, 3.5)], (0.5642, 0.4838)),
        "chaotic": ([systems.logistic(100, 4)], (0.9731, 0.9066)),
        "healthy, mean": (cases["healthy, AF"][0], (0.4151, 0.3885)),
    }
    rows: list[list[Cell]] = []
    for name, (group, published) in examples.items():
        disten, mdisten = (_measure(measure, group, 100).mean() for measure in _DISTEN.values())
        rows.append([name, published[0], disten, published[1], mdisten])
    headings = ["Series", "DistEn, published", "DistEn", "mDistEn, published", "mDistEn"]
    yield FindingsTable("Figure 6.11: the two at N = 100", headings, rows, ".3f")


def logistic_map(context: StudyContext, lengths: Sequence[int] = _LONG) -> Iterator[Finding]:
    rows: list[list[Cell]] = []
    for n in lengths:
        periodic, chaotic = (
            np.array([_apen_measures(x[:n]) for x in group]) for group in _logistic_groups(context)
        )
        areas = [_auc(*pair) for pair in zip(chaotic.T, periodic.T, strict=True)]
        rows.append([n, 1.0, areas[0], 1.0, areas[1], "under 1" if n == 50 else 1.0, areas[2]])
    names = ("TotalApEn", "SDApEn", "ApEn")
    yield FindingsTable(
        "Figure 3.6: AUC for the chaotic logistic map being above the periodic",
        ["N", *(heading for name in names for heading in (f"{name}, published", name))],
        rows,
        note="Ten series of each, from random starts.",
    )
    profiles = {f"a = {a}": entropy.apen_profile(systems.logistic(200, a)) for a in (3.5, 4)}
    lines = {name: (profile.r, profile.values) for name, profile in profiles.items()}
    yield Plot("The ApEn profile of the logistic map", [Panel("N = 200", "r", "ApEn", lines)])


def _apen_measures(x: F64) -> tuple[float, float, float]:
    profile = entropy.apen_profile(x)
    at = np.searchsorted(profile.r, _TOLERANCE_SD * x.std(), side="right") - 1
    return profile.total, profile.sd, profile.values[at] if at >= 0 else math.nan


def _logistic_groups(context: StudyContext) -> Groups:
    starts = context.rng("logistic").uniform(0.05, 0.95, 10)
    periodic, chaotic = ([systems.logistic(max(_LONG), a, x) for x in starts] for a in (3.5, 4))
    return periodic, chaotic


def _groups(context: StudyContext, first: Need, second: Need, fs: float | None = None) -> Groups:
    one, other = ([context.intervals(r, fs) for r in context.records(n)] for n in (first, second))
    return one, other


def _without_outliers(intervals: F64) -> F64:
    return np.extract(np.abs(intervals / median_filter(intervals, 11) - 1) < 0.2, intervals)


def _sampen_table(
    title: str, groups: Groups, published: Mapping[str, Sequence[float | None]]
) -> FindingsTable:
    rows: list[list[Cell]] = []
    for i, n in enumerate(_SHORT):
        rows.append([n])
        for name, measure in _SAMPEN.items():
            rows[-1] += [published[name][i], _separation(measure, groups, n)]
        totals = (_measure(_SAMPEN["TotalSampEn"], group, n) for group in groups)
        rows[-1].append(mannwhitneyu(*totals).pvalue)
    headings = [heading for name in _SAMPEN for heading in (f"{name}, published", name)]
    return FindingsTable(title, ["N", *headings, "p of TotalSampEn"], rows, [*[".2f"] * 7, ".1e"])


def _measure(measure: Measure, group: Sequence[F64], n: int) -> F64:
    return np.array([measure(x[:n]) for x in group])


def _separation(measure: Measure, groups: Groups, n: int) -> float:
    return _either_way(_auc(*(_measure(measure, group, n) for group in groups)))


def _either_way(area: float) -> float:
    return 0.5 + abs(area - 0.5)


def _auc(high: F64, low: F64) -> float:
    """The chance that a value of `high` exceeds one of `low`; NaN if any value is undefined."""
    values = np.r_[high, low]
    if np.isnan(values).any():
        return math.nan
    return float(roc_auc_score(np.arange(values.size) < high.size, values))
