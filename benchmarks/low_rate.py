"""Scores mitdb as a slow device would sample it, by the rules of `ecgmon validate`.

    python benchmarks/low_rate.py DATA FOLDS [--fs 90] [--records 100,207] [--jobs N] [--json]

DATA holds mitdb, and FOLDS is what `ecgmon train` wrote. Like a sketch that calls `analogRead` and
then `delay`, the device has no filter against aliasing: at 90 Hz it takes every fourth sample.
"""

import argparse
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgmon.validation import running, terminal
from ecgmon.validation.folds import ModelPicker
from ecgmon.validation.records import Record
from ecgmon.validation.results import Results
from sources.formats import Recording


@dataclass(frozen=True, kw_only=True)
class SlowRecord(Record):
    device_fs: float

    def open(self) -> Recording:
        original = super().open()
        samples = np.concatenate(list(original.chunks()))
        rows = np.arange(len(samples))
        instants = np.arange(0, len(samples), original.fs / self.device_fs)
        taken = np.column_stack([np.interp(instants, rows, lead) for lead in samples.T])
        return replace(original, fs=self.device_fs, chunks=lambda: iter([taken]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("folds", type=Path)
    parser.add_argument("--fs", type=float, default=90.0)
    parser.add_argument("--records", type=lambda text: text.split(","), default=())
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()

    picker = ModelPicker(args.folds)
    jobs = [
        replace(job, record=SlowRecord(**vars(job.record), device_fs=args.fs))
        for job in running.plan([args.data / "mitdb"], picker, names=args.records)
    ]
    with terminal.progress(len(jobs)) as on_done:
        results = Results(
            running.run(jobs, args.jobs, on_done), args.folds, picker.is_cross_validation
        )
    if args.json:
        print(json.dumps({"fs": args.fs, **results.to_dict()}, allow_nan=False))
    else:
        print(f"Sampled at {args.fs:g} Hz")
        terminal.print_results(results)
    if failed := [outcome.problem for outcome in results.outcomes if outcome.failed]:
        raise SystemExit(failed[0])


if __name__ == "__main__":
    main()
