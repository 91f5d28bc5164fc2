"""`ecgmon train`: rebuilds the models from the public databases."""

import importlib.util
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgmon.cli.options import Jobs
from monitor.errors import InputError


def train(
    data: Annotated[Path, Argument(help="A folder that holds the PhysioNet databases.")],
    out: Annotated[
        Path, Option(metavar="DIR", help="Receives `final` and each `fold-N` model folder.")
    ] = Path("models"),
    folds: Annotated[int, Option(min=2, max=8, help="How many folds of patients.")] = 4,
    steps: Annotated[int, Option(min=1, help="Training steps of the waveform network.")] = 24_000,
    seed: Annotated[int, Option(min=0, max=2**31)] = 0,
    ablation: Annotated[
        bool, Option("--ablation", help="Also print what each kind of evidence adds.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Rebuild the models from the public databases.

    It also writes by-patient folds for `validate --models`. On two cores it takes 80 minutes.
    If it is stopped, run it again: it goes on from where it was.
    """
    from rich.console import Console
    from rich.progress import track

    from ecgmon.training import building, cohort
    from ecgmon.training.ablation import ablate
    from ecgmon.workers import cores, worker_pool

    records = cohort.find_training_records(data)
    fold_of = cohort.assign_folds(records, folds)
    if importlib.util.find_spec("torch") is None:
        raise InputError("training needs PyTorch; install ecgmon with its `train` extra")
    try:
        (out / "checkpoints").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write to {out}: {error.strerror}; choose another --out"
        ) from error

    plan = building.Plan(
        records=records, folds=folds, fold_of=fold_of, steps=steps, seed=seed, out=out
    )
    console = Console(stderr=True)
    with worker_pool(jobs or cores()) as pool:
        examples = building.build(
            plan, pool, lambda done, title, total: track(done, title, total, console=console)
        )
        print(f"Wrote {plan.folder(None)}. Score the folds: ecgmon validate FOLDER --models {out}")
        if ablation:
            print(f"\n{'judge':14}{'change':36}{'AUC':>8}{'log loss':>10}")
            for trial in ablate(examples, fold_of, pool):
                print(f"{trial.judge:14}{trial.change:36}{trial.auc:8.4f}{trial.log_loss:10.4f}")
