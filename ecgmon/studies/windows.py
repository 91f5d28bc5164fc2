"""Three-second windows of five rhythms, cut by the databases' own labels."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from ecgmon.studies.context import Need, StudyContext
from ecgmon.validation.records import Record
from ecgmon.validation.reference import Reference
from monitor.arrays import F64
from monitor.errors import InputError
from monitor.signal.conditioning import RATE_HZ

CLASSES = ("normal", "couplet", "VT", "bigeminy", "VF")
NORMAL, COUPLET, VT, BIGEMINY, VF = range(len(CLASSES))
WINDOW_S = 3.0
DESIGN, TEST = 64, 32
"""Windows of each class."""

MITDB = Need("mitdb", r"\d+", 48, signals=True)
VF_SOURCES = Need("vfdb", r"\d+", 10, signals=True), Need("cudb", r"cu\d\d", 10, signals=True)

_MOST_OF_A_CLASS = 160
_MOST_OF_A_PATIENT = 48
"""Of one class."""
_CALM_S = 15.0
"""Either side of a normal window, so that no true alarm of a neighbour is blamed on it."""
_LEAST_DESIGN, _LEAST_TEST = 40, 16
_SPLIT_TRIES = 2000

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Window:
    record: Record
    label: int
    start_s: float
    samples: F64
    """The first lead in mV, unfiltered, at the record's rate."""

    def resampled(self) -> F64:
        ratio = Fraction(RATE_HZ) / Fraction(self.record.fs)
        return np.asarray(resample_poly(self.samples, *ratio.as_integer_ratio(), padtype="line"))


def collect(context: StudyContext) -> list[Window]:
    """As in the thesis, VF comes from the 250 Hz databases and the rest from mitdb's lead II."""
    rng = context.rng("windows")
    places = [
        (record, label, start_s)
        for record in context.records(MITDB)
        if record.open().lead_names[0] == "MLII"
        for label, start_s in organised_starts(record.read_reference(), rng)
    ]
    for record in (record for need in VF_SOURCES for record in context.records(need)):
        places += [(record, VF, s) for span in record.read_reference().vf for s in _inside(*span)]

    chosen: dict[Record, list[tuple[int, float]]] = {}
    of_class, of_patient = Counter[int](), Counter[tuple[int, str]]()
    for record, label, start_s in (places[i] for i in rng.permutation(len(places))):
        key = label, record.patient
        if of_class[label] < _MOST_OF_A_CLASS and of_patient[key] < _MOST_OF_A_PATIENT:
            of_class[label] += 1
            of_patient[key] += 1
            chosen.setdefault(record, []).append((label, start_s))
    return [window for record, starts in chosen.items() for window in _cut(record, starts)]


def organised_starts(reference: Reference, rng: np.random.Generator) -> list[tuple[int, float]]:
    """The class and start of each window of the classes other than VF. No two overlap."""
    times_s, symbols = reference.beat_times_s, "".join(reference.beat_symbols)
    starts: list[tuple[int, float]] = []
    for span in reference.rhythms:
        if span.note == "VT":  # Most of mitdb's runs are shorter than a window.
            count = math.ceil((span.end_s - span.start_s) / WINDOW_S)
            first_s = (span.start_s + span.end_s - count * WINDOW_S) / 2
            starts += [(VT, first_s + i * WINDOW_S) for i in range(count)]
    for match in re.finditer("(?<=N)VV(?=N)", symbols):
        starts.append((COUPLET, times_s[match.start()] - rng.uniform(0.5, 1.7)))
    others_s = times_s[reference.beat_symbols != "N"]
    for span in reference.rhythms:
        for start_s in _inside(span.start_s, span.end_s):
            if span.note == "B":
                starts.append((BIGEMINY, start_s))
            elif span.note == "N" and (np.abs(others_s - start_s) > _CALM_S).all():
                starts.append((NORMAL, start_s))
    kept: list[tuple[int, float]] = []
    taken_s = np.full(len(starts), np.inf)
    for label, start_s in starts:  # The rarest classes came first, and keep their places.
        if start_s >= 0 and (np.abs(taken_s - start_s) > WINDOW_S - 1e-6).all():
            taken_s[len(kept)] = start_s
            kept.append((label, start_s))
    return kept


def split_at_random(labels: Indices, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Design and test windows, two to one, with no regard to the patient."""
    design, test = [], []
    for label in range(len(CLASSES)):
        drawn = rng.permutation(np.flatnonzero(labels == label))[: DESIGN + TEST]
        design.append(drawn[drawn.size // 3 :])
        test.append(drawn[: drawn.size // 3])
    return np.concatenate(design), np.concatenate(test)


def split_by_patient(
    labels: Indices, patients: Sequence[str], rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """A third of the patients give the test windows, redrawn until no class is too small."""
    names, numbers = np.unique(patients, return_inverse=True)
    for _ in range(_SPLIT_TRIES):
        tested = rng.permutation(names.size)[numbers] % 3 == 0
        design, test = (
            [
                rng.permutation(np.flatnonzero(side & (labels == label)))[:most]
                for label in range(len(CLASSES))
            ]
            for side, most in ((~tested, DESIGN), (tested, TEST))
        )
        if min(map(len, design)) >= _LEAST_DESIGN and min(map(len, test)) >= _LEAST_TEST:
            return np.concatenate(design), np.concatenate(test)
    raise too_few("some rhythm")


def too_few(rhythm: str) -> InputError:
    return InputError(
        f"the records hold too little of {rhythm} for this study; "
        "download all of mitdb, vfdb and cudb from https://physionet.org/"
    )


def _inside(start_s: float, end_s: float) -> list[float]:
    return [start_s + i * WINDOW_S for i in range(int((end_s - start_s) / WINDOW_S))]


def _cut(record: Record, starts: Sequence[tuple[int, float]]) -> Iterator[Window]:
    lead, size = record.read_signal()[:, 0], round(WINDOW_S * record.fs)
    for label, start_s in sorted(starts, key=lambda start: start[1]):
        samples = lead[round(start_s * record.fs) :][:size].copy()
        if samples.size == size and np.isfinite(samples).all() and np.ptp(samples) > 0:
            yield Window(record, label, start_s, samples)
