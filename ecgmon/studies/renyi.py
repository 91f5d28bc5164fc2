"""Xin, Zhao, Mu, Li and Shi: multiscale Rényi entropy of five minutes of RR intervals.

The paper describes a beat detector, but its tables match afpdb's `.qrs` files, and not the
monitor's beats. They are also of unnormalised coefficients, against its equation 5. It gives no SVM
settings, which may explain a few points: one record is two. Neighbouring values of q differ by
about one record, so the place of the best q means little.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import ttest_ind
from sklearn.model_selection import GroupKFold, StratifiedKFold
from sklearn.svm import SVC

from ecgmon.studies.context import Need, StudyContext
from ecgmon.studies.findings import Cell, Finding, FindingsTable, Panel, Plot, Remark
from ecgmon.validation.records import Record
from monitor import entropy
from monitor.arrays import F64

NORMAL = Need("afpdb", r"n\d\dc", 50, signals=True)
IN_AF = Need("afpdb", r"p\d[02468]c", 25, signals=True)
FAR_FROM_AF = Need("afpdb", r"p\d[13579]c", 25, signals=True)
ORDERS = [tenths / 10 for tenths in range(1, 51) if tenths != 10]
"""The formula is undefined at q = 1."""
_FOLDS, _REPEATS, _SWEEP_REPEATS = 5, 100, 5

Series = Mapping[str, F64]
"""RR intervals in ms, by record name."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """To tell records in AF from those of another group. The figures are the paper's."""

    table: str
    group: str
    need: Need
    q: float
    group_means: Sequence[float]
    af_means: Sequence[float]
    p_values: Sequence[float]
    scores: tuple[float, float, float]


AGAINST_NORMAL = Task(
    table="Table 1",
    group="normal",
    need=NORMAL,
    q=1.7,
    group_means=(-15.9187, -15.0825, -14.7346, -14.5609, -14.6049, -14.6287, -14.5701, -14.694),
    af_means=(-19.0163, -18.188, -17.3493, -17.087, -16.2469, -16.4229, -16.568, -16.6299),
    p_values=(7.3e-6, 2.7e-6, 3.0e-5, 5.6e-5, 0.0047, 0.0036, 0.0026, 0.0051),
    scores=(92.48, 92.76, 91.76),
)
AGAINST_FAR = Task(
    table="Table 2",
    group="far from AF",
    need=FAR_FROM_AF,
    q=0.6,
    group_means=(17.3134, 15.9941, 14.449, 13.6736, 12.9384, 12.3516, 11.6949, 11.4185),
    af_means=(19.7883, 18.3143, 16.8167, 15.865, 14.8009, 14.3659, 14.0699, 13.9405),
    p_values=(2.8e-8, 2.6e-8, 2.9e-8, 1.6e-7, 8.2e-7, 8.8e-7, 4.8e-9, 1.1e-8),
    scores=(94.90, 93.84, 95.96),
)


def run(context: StudyContext) -> Iterator[Finding]:
    context.require(NORMAL, IN_AF, FAR_FROM_AF)
    records = [record for need in (NORMAL, IN_AF, FAR_FROM_AF) for record in context.records(need)]
    own = {
        record.name: np.array([beat.rr_ms for beat in beats if beat.rr_ms], np.float64)
        for record, beats in zip(records, context.own_beats(records), strict=True)
    }
    sources = {".qrs": annotated(context, records), "own beats": own}
    yield Remark(f"Own beats are the monitor's. {context.describe_models(records)}")
    for task in (AGAINST_NORMAL, AGAINST_FAR):
        yield means(context, task, sources)
        yield classification(context, task, sources)
        yield from sweep(context, task, sources)


def annotated(context: StudyContext, records: Sequence[Record]) -> Series:
    return {record.name: context.intervals(record) * 1000 / record.fs for record in records}


def means(context: StudyContext, task: Task, sources: Mapping[str, Series]) -> FindingsTable:
    columns = {"published": (task.group_means, task.af_means, task.p_values)}
    for source, series in sources.items():
        group, af = (_features(context.records(n), series, task.q) for n in (task.need, IN_AF))
        p_values = ttest_ind(group, af, nan_policy="omit").pvalue
        columns[source] = np.nanmean(group, axis=0), np.nanmean(af, axis=0), p_values
    parts = (task.group, "AF", "p")
    return FindingsTable(
        f"{task.table}: mean entropy at q = {task.q}, {task.group} against AF",
        ["Level", *(f"{part}, {source}" for part in parts for source in columns)],
        [
            [level + 1, *(column[part][level] for part in range(3) for column in columns.values())]
            for level in range(8)
        ],
        ["", *[".3f"] * (2 * len(columns)), *[".1e"] * len(columns)],
    )


def classification(
    context: StudyContext, task: Task, sources: Mapping[str, Series], repeats: int = _REPEATS
) -> FindingsTable:
    records, is_af = _cases(context, task)
    rows: list[list[Cell]] = [["published", *task.scores]]
    for source, series in sources.items():
        for variant in ("", ", split by patient", ", normalised as in equation 5"):
            features = _features(records, series, task.q, normalize="normalised" in variant)
            patients = [record.patient for record in records] if "patient" in variant else None
            rows.append([source + variant, *_score(context, features, is_af, repeats, patients)])
    return FindingsTable(
        f"SVM at q = {task.q}, {task.group} against AF, %",
        ["Intervals", "Correct", "Sensitivity", "Specificity"],
        rows,
        note=f"RBF kernel, C = 1, standardised inputs, untuned; {repeats} runs of {_FOLDS} folds.",
    )


def sweep(context: StudyContext, task: Task, sources: Mapping[str, Series]) -> Iterator[Finding]:
    records, is_af = _cases(context, task)
    rows: list[list[Cell]] = [["published", task.q, task.scores[0], None]]
    panels = []
    for source, series in sources.items():
        scores = np.array(
            [_score(context, _features(records, series, q), is_af, _SWEEP_REPEATS) for q in ORDERS]
        )
        correct = scores[:, 0]
        rows.append([source, ORDERS[correct.argmax()], correct.max(), correct.min()])
        names = ("correct", "sensitivity", "specificity")
        lines = {name: (ORDERS, line) for name, line in zip(names, scores.T, strict=True)}
        panels.append(Panel(source, "q", "%", lines))
    title = f"Sweep of q from 0.1 to 5, {task.group} against AF"
    yield FindingsTable(
        title,
        ["Intervals", "Best q", "Correct there, %", "At the worst q, %"],
        rows,
        ["", ".1f", ".2f", ".2f"],
        f"{_SWEEP_REPEATS} runs at each q. The best is chosen on the test folds, so it flatters.",
    )
    yield Plot(title, panels)


def _cases(context: StudyContext, task: Task) -> tuple[list[Record], F64]:
    group, af = context.records(task.need), context.records(IN_AF)
    return group + af, np.repeat([0.0, 1.0], [len(group), len(af)])


def _features(
    records: Sequence[Record], series: Series, q: float, *, normalize: bool = False
) -> F64:
    return np.array(
        [entropy.multiscale_renyi(series[r.name], q, normalize=normalize) for r in records]
    )


def _score(
    context: StudyContext,
    features: F64,
    is_af: F64,
    repeats: int,
    patients: Sequence[str] | None = None,
) -> tuple[float, float, float]:
    """Correct, sensitivity and specificity. A record with no features counts as an error."""
    rng, known = context.rng("folds"), np.isfinite(features.sum(axis=1))
    right = np.zeros(len(features))
    for _ in range(repeats):
        if patients is None:
            splitter = StratifiedKFold(_FOLDS, shuffle=True, random_state=rng.integers(2**31))
            folds = splitter.split(features, is_af)
        else:
            names, numbers = np.unique(patients, return_inverse=True)
            fold_of = rng.permutation(names.size)[numbers] % _FOLDS
            folds = GroupKFold(_FOLDS).split(features, groups=fold_of)
        for fold in folds:
            design, test = (part[known[part]] for part in fold)
            scaled = (features - features[design].mean(axis=0)) / features[design].std(axis=0)
            svm = SVC().fit(scaled[design], is_af[design])
            right[test] += svm.predict(scaled[test]) == is_af[test]
    percent = 100 * right / repeats
    return float(percent.mean()), percent[is_af == 1].mean(), percent[is_af == 0].mean()
