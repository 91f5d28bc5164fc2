"""Builds a model folder for each fold of patients, and a final one from everyone.

1. Each set trains its networks. The final waveform network carries on from the first fold's, and
   learns from all the folds' networks as well as from the labels.
2. Every record is run through the networks of the fold that left its patient out.
3. Each set fits its judges to what step 2 gathered from its own patients.
"""

import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ecgmon.training import cohort, corpus, judge_examples, tachograms
from ecgmon.training.calibrating import fit_calibrated_judge
from ecgmon.training.judge_fitting import RECIPES, Examples, fit_judge
from ecgmon.training.noise import NoiseBank
from ecgmon.training.pwave_examples import read_averages
from ecgmon.training.waves_examples import read_example
from ecgmon.validation.records import Record
from monitor.models.store import NETWORKS, Arrays, read_arrays, save_models

_T = TypeVar("_T")
Track = Callable[[Iterable[Future[Any]], str, int], Iterable[Future[Any]]]
"""Shows progress: takes futures as they finish, a title and their number."""

_DATABASES = {"waveform": cohort.WAVEFORM_DATABASES, "intervals": cohort.INTERVAL_DATABASES}
_MARKED_DATABASES = {"pwave": cohort.P_WAVE_DATABASES, "waves": cohort.WAVES_DATABASES}
_MOST_STEPS = {"intervals": 2400, "pwave": 2200, "waves": 5000}
"""The small networks have learned all that they can by then."""
_RECIPES = {"pwave": 2, "waveform": 4, "intervals": 4, "waves": 1}
"""Raised when a network's training changes, so that its older checkpoints are not taken up."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    records: Mapping[str, Sequence[Record]]
    folds: int
    fold_of: Mapping[str, int]
    steps: int
    seed: int
    out: Path

    @property
    def sets(self) -> list[int | None]:
        """Each set of models is known by the fold that it leaves out; the final one, by None."""
        return [*range(self.folds), None]

    @property
    def network_names(self) -> tuple[str, ...]:
        return (*NETWORKS, "pwave", "waves") if self.records.get("qtdb") else NETWORKS

    def patients(self, held_out: int | None) -> list[str]:
        return sorted(patient for patient, fold in self.fold_of.items() if fold != held_out)

    def steps_of(self, network: str, held_out: int | None) -> int:
        if self.teachers(network, held_out):  # It has a fold's steps behind it already.
            return (self.steps + 1) // 2
        return min(self.steps, _MOST_STEPS.get(network, self.steps))

    def folder(self, held_out: int | None) -> Path:
        return self.out / ("final" if held_out is None else f"fold-{held_out}")

    def checkpoint(self, network: str, held_out: int | None) -> Path:
        """Named for all that went into it, so that a later run can safely take it up."""
        steps, patients = self.steps_of(network, held_out), self.patients(held_out)
        taught_by = [path.name for path in self.teachers(network, held_out)]
        recipe = json.dumps([_RECIPES[network], steps, self.seed, patients, *taught_by])
        name = f"{network}-{self.folder(held_out).name}-{zlib.crc32(recipe.encode()):08x}.npz"
        return self.out / "checkpoints" / name

    def teachers(self, network: str, held_out: int | None) -> list[Path]:
        """The checkpoints that this network learns from."""
        is_taught = network == "waveform" and held_out is None
        return [self.checkpoint(network, fold) for fold in range(self.folds) if is_taught]

    def networks(self, held_out: int | None) -> dict[str, Arrays]:
        return {name: read_arrays(self.checkpoint(name, held_out)) for name in self.network_names}

    def noise(self) -> NoiseBank:
        return NoiseBank(corpus.read_noises(self.records["nstdb"]))


def train_network(plan: Plan, network: str, held_out: int | None) -> None:
    """Train one network, unless its checkpoint is there already."""
    path = plan.checkpoint(network, held_out)
    if path.exists():
        return
    from ecgmon.training import intervals, pwave, waveform, waves  # Only this needs PyTorch.

    records = [
        record
        for database in (_DATABASES | _MARKED_DATABASES)[network]
        for record in plan.records[database]
        if plan.fold_of[record.patient] != held_out
    ]
    seed = plan.seed * (plan.folds + 1) + plan.sets.index(held_out)
    steps, progress = plan.steps_of(network, held_out), path.with_suffix(".progress")
    path.parent.mkdir(parents=True, exist_ok=True)
    if network == "pwave":
        runs = [run for record in records for run in read_averages(record)]
        weights = pwave.train_p_wave_network(runs, steps=steps, seed=seed)
    elif network == "waves":
        examples = list(filter(None, map(read_example, records)))
        weights = waves.train_waves_network(examples, steps=steps, seed=seed)
    elif network == "waveform":
        corpus_records = [corpus.read_labelled(record) for record in records]
        teachers = [read_arrays(each) for each in plan.teachers(network, held_out)]
        weights = waveform.train_waveform_network(
            corpus_records,
            plan.noise(),
            steps=steps,
            seed=seed,
            progress=progress,
            teachers=teachers,
        )
    else:
        series = [tachograms.read_tachogram(record) for record in records]
        weights = intervals.train_interval_network(series, steps=steps, seed=seed)
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, allow_pickle=False, **weights)
    partial.replace(path)
    progress.unlink(missing_ok=True)


def gather_from_records(
    plan: Plan, network: str, records: Sequence[Record]
) -> judge_examples.Gathered:
    """Gather examples from records of one fold, as waveforms or as intervals."""
    networks = plan.networks(plan.fold_of[records[0].patient])
    if network == "intervals":
        series = map(tachograms.read_tachogram, records)
        return judge_examples.merged(
            [judge_examples.from_intervals(each, networks) for each in series]
        )
    bank = plan.noise()
    return judge_examples.merged(
        [
            judge_examples.from_waveform(
                labelled, networks, bank, plan.seed + zlib.crc32(labelled.name.encode())
            )
            for labelled in map(corpus.read_labelled, records)
        ]
    )


def _finish(futures: Sequence[Future[_T]], title: str, track: Track) -> list[_T]:
    """The results in the order of submission, so that a run does not depend on timing."""
    for future in track(as_completed(futures), title, len(futures)):
        future.result()
    return [future.result() for future in futures]


def gather_examples(plan: Plan, pool: Executor, track: Track) -> dict[str, Examples]:
    futures = []
    for network, databases in _DATABASES.items():
        for database in databases:
            for fold in range(plan.folds):
                records = [r for r in plan.records[database] if plan.fold_of[r.patient] == fold]
                if records:
                    futures.append(pool.submit(gather_from_records, plan, network, records))
    found = judge_examples.merged(_finish(futures, "Running the records", track))
    return {name: Examples.joined(parts) for name, parts in found.items()}


def write_set(plan: Plan, held_out: int | None, examples: Mapping[str, Examples]) -> None:
    patients = plan.patients(held_out)
    judges: dict[str, Arrays] = {}
    for name, recipe in RECIPES.items():
        fit = fit_calibrated_judge if recipe.is_a_chance else fit_judge
        judges[name] = fit(name, examples[name].of(patients))
    save_models(plan.folder(held_out), plan.networks(held_out) | judges, patients)


def build(plan: Plan, pool: Executor, track: Track) -> dict[str, Examples]:
    """Write every model folder; return the judges' examples."""
    jobs = [(name, k) for name in plan.network_names for k in plan.sets]
    jobs.remove(("waveform", None))
    _finish([pool.submit(train_network, plan, *job) for job in jobs], "Training networks", track)
    taught = pool.submit(train_network, plan, "waveform", None)  # The folds go on beside it.
    examples = gather_examples(plan, pool, track)
    folds = [pool.submit(write_set, plan, fold, examples) for fold in range(plan.folds)]
    _finish([*folds, taught], "Fitting judges, and teaching the final network", track)
    write_set(plan, None, examples)
    return examples
