"""Plays the trials to the monitor, each with the models that never saw its patient."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgmon.stress.cases import CASES
from ecgmon.stress.checks import first_red_s, no_later_for_the_pulse, red_before
from ecgmon.stress.cohort import Cohort
from ecgmon.stress.groups import Source
from ecgmon.stress.trial import Trial
from ecgmon.validation.folds import Choice, ModelPicker
from ecgmon.validation.observed import observe
from ecgmon.validation.streaming import BLOCK_S, blocks
from ecgmon.workers import cores, worker_pool
from monitor import Analyzer, Settings
from monitor.analyzer import warm_up
from monitor.events import Event


@dataclass(frozen=True, kw_only=True)
class Result:
    case: str
    leads: int
    patient: str
    in_training: bool
    detail: str
    red_before: bool
    """A red alarm was already on at the onset."""
    causes: tuple[str, ...]
    """Why it failed; empty when it passed."""
    form: int = 0
    """The first form that failed. The detail and the causes are of that one."""


def play(trial: Trial, models: Path | None = None) -> list[Event]:
    leads, pulse = trial.samples.shape[1], trial.pulse
    if pulse is None:
        analyzer = Analyzer(trial.fs, leads, Settings(models=models))
        parts = blocks([trial.samples], BLOCK_S * trial.fs)
        return [event for block in parts for event in analyzer.push(block)]
    analyzer = Analyzer(trial.fs, leads, Settings(models=models), pulses=pulse.shape[1])
    parts = blocks([np.hstack([trial.samples, pulse])], BLOCK_S * trial.fs)
    return [event for both in parts for event in analyzer.push(both[:, :leads], both[:, leads:])]


def run(
    cohort: Cohort, names: Sequence[str], picker: ModelPicker, processes: int | None = 1
) -> Iterator[Result]:
    """Each case in turn, with each of its numbers of leads, for the patients who have so many."""
    jobs = [
        (name, source, picker.pick(source.patient))
        for name in names
        for source in cohort.sources(CASES[name])
    ]
    processes = min(processes or cores(), len(jobs))
    if processes <= 1:
        for job in jobs:
            yield from _run_job(job)
        return
    warm_up()  # Compile once here, so that the workers find the kernels in the cache.
    with worker_pool(processes) as pool:
        for results in pool.map(_run_job, jobs):
            yield from results


def _run_job(job: tuple[str, Source, Choice]) -> list[Result]:
    name, source, choice = job
    results = (_result(name, source, choice, leads) for leads in CASES[name].leads)
    return [result for result in results if result]


def _result(name: str, source: Source, choice: Choice, leads: int) -> Result | None:
    """Of the first form that fails, or else of the last. None if the patient has too few leads."""
    case, result = CASES[name], None
    for form in range(len(case.forms)):
        trial = case.make(source, leads, form)
        if trial.samples.shape[1] != leads:
            return None
        if no_later_for_the_pulse in case.checks:
            unaided = observe(play(replace(trial, pulse=None), choice.folder))
            trial = replace(trial, unaided_s=first_red_s(trial, unaided))
        observed = observe(play(trial, choice.folder))
        result = Result(
            case=name,
            leads=leads,
            patient=source.patient,
            in_training=choice.in_training,
            detail=trial.detail,
            causes=case.judge(trial, observed),
            red_before=red_before(trial, observed),
            form=form,
        )
        if result.causes:
            break
    return result
