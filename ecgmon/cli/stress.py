"""`ecgmon stress`: the monitor on dangerous rhythms made from real patients' waves."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgmon.cli.options import Jobs
from monitor.errors import InputError


def stress(
    data: Annotated[
        Path,
        Argument(
            metavar="DATA", help="A folder with mitdb, svdb, cudb, vfdb, challenge2015 and nstdb."
        ),
    ],
    models: Annotated[
        Path | None,
        Option(metavar="DIR", help="A model folder, or a folder of folds to cross-validate."),
    ] = None,
    case: Annotated[
        list[str] | None,
        Option(metavar="NAME,NAME", help="Run only these cases; `core` stands for the core ones."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    jobs: Jobs = None,
) -> None:
    """Check the monitor on dangerous rhythms made from real ECG."""
    from ecgmon.stress import report, running
    from ecgmon.stress.cases import CASES, CORE
    from ecgmon.stress.cohort import Cohort
    from ecgmon.validation.folds import ModelPicker

    wanted = {name.strip() for item in case or CASES for name in item.split(",")}
    if unknown := sorted(wanted - {*CASES, "core"}):
        raise InputError(f"there is no case {unknown[0]!r}; choose from core, {', '.join(CASES)}")
    named = set(wanted) if case else set()
    if "core" in wanted:
        wanted |= {each.name for each in CORE}
    names = [name for name in CASES if name in wanted]

    picker, cohort = ModelPicker(models), Cohort(data)
    for name in [name for name in names if name not in named]:
        if cohort.lacks_noise_for(CASES[name]):
            print(f"Leaving out {name}: {data} lacks nstdb's em, ma and bw", file=sys.stderr)
            names.remove(name)
    results: list[running.Result] = []
    for result in running.run(cohort, names, picker, jobs):
        if not results or results[-1].case != result.case:
            print(f"Running {result.case}", file=sys.stderr)
        results.append(result)
    rows = report.as_rows(results)
    if as_json:
        print(json.dumps(report.to_dict(rows, models, picker.is_cross_validation)))
    else:
        report.print_rows(rows)
