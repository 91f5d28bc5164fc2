"""Owis: five rhythms told apart from three seconds of one lead.

- The thesis does not list its windows, which probably explains the gap that remains by its own
  protocol. Ours are drawn at random, noise included. mitdb yields only 96 of VT, half of them
  around runs shorter than the window. The thesis's VF, of no named source, may be nearer flutter.
- Three seconds give no clear scaling region, so the dimension turns on the grid of radii, which the
  thesis does not give.
- Minimum distance finds VF partly by its sampling rate, since fewer samples give a smaller FFT. So
  every trial is also run at 250 Hz.
- With nearly all its components kept, ICA is a rotation of PCA's space, and adds nothing.
- The monitor sees more than the classifiers do, so its table is not like for like.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgmon.studies import classifiers, windows
from ecgmon.studies.context import Playing, StudyContext, watch
from ecgmon.studies.findings import Cell, Finding, FindingsTable, Panel, Plot
from ecgmon.studies.windows import CLASSES, NORMAL, WINDOW_S, Indices, Window
from ecgmon.validation import spans
from ecgmon.validation.alarm_rules import IN_TIME_S
from ecgmon.validation.observed import time_on
from ecgmon.validation.records import Record
from monitor.arrays import F64
from monitor.entropy._chaos import ecg_chaos
from monitor.events import AlarmKind
from monitor.signal.conditioning import RATE_HZ

_DRAWS = 10
_COMPONENTS = 30
_MOST_INDEX = 5
_BAYES_COMPONENTS = 13
"""Of ICA: as many as had an index of 1 in the thesis, the only set it gave this classifier."""
_VOTERS = (1, 2, 3, 5, 8, 12)
_LEAD_IN_S = 30.0
_ALARMS: tuple[AlarmKind, ...] = ("couplet", "vt", "bigeminy", "vf")

THESIS, RESAMPLED, BY_PATIENT = "thesis's protocol", "all at 250 Hz", "250 Hz, by patient"
_CHAOS, _PCA, _ICA = "D2 and λ", f"PCA, {_COMPONENTS} components", "ICA"
_CLASSIFIERS = {
    "minimum distance": classifiers.minimum_distance,
    "Bayes": classifiers.bayes,
    "1-NN": classifiers.nearest_neighbours,
}
_PUBLISHED = {
    (_CHAOS, "minimum distance"): (50.78, 81.25, 9.38, 6.25, 15.63, 6.25),
    (_CHAOS, "Bayes"): (67.97, 65.63, 25.0, 0.0, 31.25, 28.13),
    (_CHAOS, "1-NN"): (75.0, 34.38, 18.75, 25.0, 40.63, 34.38),
    (_PCA, "minimum distance"): (94.31, 71.88, 75.0, 56.25, 25.0, 81.25),
    (_PCA, "Bayes"): (100.0, 34.38, 53.13, 81.25, 68.75, 90.63),
    (_PCA, "1-NN"): (96.09, 96.88, 75.0, 71.88, 84.38, 87.5),
    (_ICA, "minimum distance"): (96.09, 78.13, 78.13, 56.25, 21.88, 87.5),
    (_ICA, "Bayes"): (92.97, 53.13, 65.63, 68.75, 59.38, 65.63),
    (_ICA, "1-NN"): (98.44, 100.0, 68.75, 71.88, 81.25, 90.63),
}
"""The abnormal windows that are called abnormal, then those of each class that are called so."""
_TABLE_7_1 = (
    ("3.27 ± 0.42", "8.18 ± 3.63"),
    ("2.54 ± 0.39", "17.36 ± 3.68"),
    ("3.07 ± 0.52", "13.55 ± 7.24"),
    ("2.71 ± 0.40", "12.11 ± 5.08"),
    ("2.93 ± 0.71", "13.20 ± 4.45"),
)


class WindowFeatures(NamedTuple):
    """A row for each window."""

    spectra: F64
    chaos: F64


@dataclass(frozen=True, eq=False)
class ClassifierTrial:
    """One draw of design and test windows, in one kind of features."""

    design: F64
    test: F64
    labels: Indices
    truth: Indices


def run(context: StudyContext) -> Iterator[Finding]:
    context.require(windows.MITDB, *windows.VF_SOURCES)
    pool = windows.collect(context)
    native = describe([(window.samples, window.record.fs) for window in pool])
    resampled = describe([(window.resampled(), RATE_HZ) for window in pool])
    yield from _overview(pool, native)
    protocols = {THESIS: native, RESAMPLED: resampled, BY_PATIENT: resampled}
    trials = {name: draw(context, pool, protocols[name], name == BY_PATIENT) for name in protocols}
    for kind in (_CHAOS, _PCA, _ICA):
        yield scores(kind, {name: each[kind] for name, each in trials.items()})
    yield _voting({name: trials[name][_ICA] for name in (THESIS, BY_PATIENT)})
    yield the_monitor(context, pool)


def describe(signals: Sequence[tuple[F64, float]]) -> WindowFeatures:
    return WindowFeatures(
        np.array([classifiers.spectrum(samples) for samples, _ in signals]),
        np.array([ecg_chaos(samples, fs) for samples, fs in signals]),
    )


def draw(
    context: StudyContext,
    pool: Sequence[Window],
    features: WindowFeatures,
    by_patient: bool,
    draws: int = _DRAWS,
) -> dict[str, list[ClassifierTrial]]:
    """Trials by kind of features. A window with an undefined feature takes part in none."""
    rng, trials = context.rng("draws"), defaultdict(list)
    usable = np.isfinite(features.chaos).all(axis=1)
    labels = np.where(usable, [window.label for window in pool], -1)
    for _ in range(draws):
        if by_patient:
            patients = [window.record.patient for window in pool]
            design, test = windows.split_by_patient(labels, patients, rng)
        else:
            design, test = windows.split_at_random(labels, rng)
        spectra = features.spectra[design], features.spectra[test]
        sources = classifiers.independent(*spectra, seed=int(rng.integers(2**31)))
        index = classifiers.discrimination_index(sources[0], labels[design])
        ranked = index.argsort(kind="stable")[: max((index <= _MOST_INDEX).sum(), 1)]
        for kind, (known, unknown) in {
            _CHAOS: (features.chaos[design], features.chaos[test]),
            _PCA: classifiers.principal(*spectra, _COMPONENTS),
            _ICA: (sources[0][:, ranked], sources[1][:, ranked]),
        }.items():
            trials[kind].append(ClassifierTrial(known, unknown, labels[design], labels[test]))
    return trials


def scores(kind: str, trials: dict[str, list[ClassifierTrial]]) -> FindingsTable:
    rows: list[list[Cell]] = []
    for name, classify in _CLASSIFIERS.items():
        published = _PUBLISHED[kind, name]
        rows.append([name, "published", *published, float(np.mean(published[1:])), None])
        used = slice(_BAYES_COMPONENTS if (kind, name) == (_ICA, "Bayes") else None)
        for protocol, each in trials.items():
            rates = np.array(
                [_rates(classify(t.design[:, used], t.labels, t.test[:, used]), t) for t in each]
            )
            means = rates[:, 1:].mean(axis=1)
            rows.append([name, protocol, *rates.mean(axis=0), means.mean(), means.std()])
    return FindingsTable(
        f"{kind}: test windows called rightly, %",
        ["Classifier", "Protocol", "Abnormal", *CLASSES, "Mean", "SD"],
        rows,
        ".1f",
        "Abnormal and normal are the sensitivity and specificity of detection, and Mean is of the "
        "five classes. Ours are averaged over the draws of the two sets; SD is between those.",
    )


def the_monitor(context: StudyContext, pool: Sequence[Window]) -> FindingsTable:
    """Each window's episode is played from half a minute before it, with both leads."""
    by_record: dict[Record, list[Window]] = defaultdict(list)
    for window in pool:
        by_record[window.record].append(window)
    playings = []
    for record, own in by_record.items():
        around = [(max(w.start_s - _LEAD_IN_S, 0), w.start_s + IN_TIME_S + 1) for w in own]
        stretches = spans.merge(spans.as_spans(around)).tolist()
        playings.append(Playing(record, context.models_for(record), stretches))

    sounding: dict[int, list[list[bool]]] = defaultdict(list)
    for playing, seen in zip(playings, context.map(watch, playings), strict=True):
        for window in by_record[playing.record]:
            stretch = sum(start_s <= window.start_s for start_s, _ in playing.spans_s) - 1
            start_s = window.start_s - playing.spans_s[stretch][0]
            on = [time_on(seen[stretch].raised, kind) for kind in _ALARMS]
            heard = [spans.first_covered(s, start_s, start_s + IN_TIME_S) is not None for s in on]
            sounding[window.label].append([*heard, any(heard)])
    return FindingsTable(
        f"The monitor: windows with each alarm on within {IN_TIME_S:g} s of their start, %",
        ["Class", *_ALARMS, "any"],
        [[CLASSES[label], *(100 * np.mean(sounding[label], axis=0))] for label in sorted(sounding)],
        ".1f",
        f"{context.describe_models(list(by_record))} The monitor sees more than the window, and "
        "its vt needs five beats above 100 bpm, where mitdb labels any three ventricular "
        "beats as VT.",
    )


def _rates(called: Indices, trial: ClassifierTrial) -> list[float]:
    abnormal = called[trial.truth != NORMAL] != NORMAL
    each = [called[trial.truth == label] == label for label in range(len(CLASSES))]
    return [100 * float(right.mean()) for right in (abnormal, *each)]


def _voting(trials: dict[str, list[ClassifierTrial]]) -> FindingsTable:
    rows: list[list[Cell]] = []
    for k in _VOTERS:
        rows.append([k])
        for each in trials.values():
            truth = np.concatenate([t.truth for t in each])
            called = np.concatenate(
                [classifiers.nearest_neighbours(t.design, t.labels, t.test, k) for t in each]
            )
            decided = called != classifiers.INCONCLUSIVE
            rows[-1] += [100 * np.mean(called[decided] == truth[decided]), 100 * np.mean(~decided)]
    return FindingsTable(
        "ICA with voting k-NN, five classes, %",
        ["k", *(f"{part}, {name}" for name in trials for part in ("Right", "Inconclusive"))],
        rows,
        ".1f",
        "Right is of the windows whose vote was not tied.",
    )


def _overview(pool: Sequence[Window], native: WindowFeatures) -> Iterator[Finding]:
    rows: list[list[Cell]] = []
    examples, points, spectra = [], {}, {}
    for label, (name, published) in enumerate(zip(CLASSES, _TABLE_7_1, strict=True)):
        own = [i for i, window in enumerate(pool) if window.label == label]
        if len(own) < windows.DESIGN:
            raise windows.too_few(name)
        dimensions, exponents = native.chaos[own].T
        ours = [f"{np.nanmean(x):.2f} ± {np.nanstd(x):.2f}" for x in (dimensions, exponents)]
        patients = len({pool[i].record.patient for i in own})
        rows.append([name, len(own), patients, published[0], ours[0], published[1], ours[1]])
        samples = pool[own[0]].samples
        trace = np.linspace(0, WINDOW_S, samples.size, endpoint=False), samples
        examples.append(Panel(f"{name}, record {pool[own[0]].record.name}", "s", "mV", {"": trace}))
        points[name] = dimensions, exponents
        spectra[name] = np.arange(1, 121) / WINDOW_S, native.spectra[own, 1:121].mean(axis=0)
    yield FindingsTable(
        "Table 7.1: correlation dimension, and Lyapunov exponent in bits a second",
        ["Class", "Windows", "Patients", "D2, published", "D2", "λ, published", "λ"],
        rows,
        note=f"One or the other is undefined in {np.isnan(native.chaos).any(axis=1).sum()} "
        "windows, which no classifier is given.",
    )
    yield Plot("A window of each class", examples)
    yield Plot(
        "The features",
        [Panel("Each window", "D2", "λ", points, "."), Panel("Mean spectrum", "Hz", "", spectra)],
    )
