"""Decides which records to score with which models, and scores them on every core."""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path

from ecgmon.validation.folds import ModelPicker
from ecgmon.validation.observed import observe
from ecgmon.validation.records import Record, find_records
from ecgmon.validation.results import Job, Outcome
from ecgmon.validation.scoring import score_record
from ecgmon.validation.streaming import stream_record
from ecgmon.validation.vf_pieces import play_pieces
from ecgmon.validation.wave_rules import play_twice
from ecgmon.workers import cores, worker_pool
from monitor import Settings
from monitor.analyzer import warm_up
from monitor.errors import InputError


def plan(
    folders: Sequence[Path],
    picker: ModelPicker,
    *,
    names: Collection[str] = (),
    beat_times: bool = False,
    pulse: bool = False,
) -> list[Job]:
    """A job for each record, or each one named. A record reached twice is scored once."""
    found: dict[Path, tuple[Path, Record]] = {}
    for folder in folders:
        for record in find_records(folder):
            if not names or record.name in names:
                found.setdefault(record.path.resolve(), (folder, record))
    if unknown := sorted(set(names) - {record.name for _, record in found.values()}):
        raise InputError(
            f"there is no record {', '.join(unknown)}; give --records the names of .hea files"
        )
    jobs = []
    for folder, record in found.values():
        choice = picker.pick(record.patient)
        played = replace(record, has_signal=False) if beat_times else record
        jobs.append(
            Job(
                folder=folder,
                record=played,
                models=choice.folder,
                in_training=choice.in_training,
                pulse=pulse,
            )
        )
    return jobs


def run(
    jobs: Sequence[Job], processes: int | None, on_done: Callable[[Outcome], None]
) -> list[Outcome]:
    """One outcome for each job, in the jobs' order, whatever goes wrong."""
    processes = min(processes or cores(), len(jobs))
    outcomes = {}
    for outcome in map(run_job, jobs) if processes == 1 else _in_parallel(jobs, processes):
        outcomes[outcome.job.record.path] = outcome
        on_done(outcome)
    return [outcomes[job.record.path] for job in jobs]


def run_job(job: Job) -> Outcome:
    try:
        reference = job.record.read_reference()
        if not reference.is_scorable:
            return Outcome(job, "unlabelled", "it has no labels that a figure can use")
        settings = Settings(**reference.ward_settings or {}, models=job.models)
        observed = observe(stream_record(job.record, reference, settings, pulse=job.pulse))
        pieces = play_pieces(job.record, reference, settings)
        twice = play_twice(job.record, reference, settings)
        score = score_record(reference, observed, job.record.patient, pieces, twice)
        outcome = Outcome(job, "scored", score=score)
    except InputError as error:
        return Outcome(job, "unreadable", str(error))
    except Exception as error:  # A bug that one record finds must not cost the others' results.
        return Outcome(job, "crashed", f"{job.record.path}: {type(error).__name__}: {error}")
    return replace(outcome, evidence=(reference, observed)) if outcome.alarm_errors else outcome


def _in_parallel(jobs: Sequence[Job], processes: int) -> Iterator[Outcome]:
    warm_up()  # Compile once here, so that the workers find the kernels in the cache.
    with worker_pool(processes) as pool:
        futures = {pool.submit(run_job, job): job for job in jobs}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenProcessPool:
                job = futures[future]
                problem = f"{job.record.path}: a worker process died; try again with --jobs 1"
                yield Outcome(job, "crashed", problem)
