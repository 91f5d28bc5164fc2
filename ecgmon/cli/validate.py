"""`ecgmon validate`: the monitor's figures on annotated databases."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from monitor.errors import InputError


def validate(
    folders: Annotated[
        list[Path], Argument(metavar="FOLDER...", help="Folders of annotated WFDB records.")
    ],
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    report: Annotated[
        Path | None,
        Option(metavar="F.html", help="Also write a page with each miss and false alarm."),
    ] = None,
    models: Annotated[
        Path | None,
        Option(metavar="DIR", help="A model folder, or a folder of folds to cross-validate."),
    ] = None,
    records: Annotated[
        list[str] | None, Option(metavar="NAME,NAME", help="Score only these records.")
    ] = None,
    beat_times: Annotated[
        bool, Option("--beat-times", help="Ignore the signals: score AF on annotated beat times.")
    ] = False,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="How many processes; one a core by default.")
    ] = None,
) -> None:
    """Score the monitor against annotated ECG databases."""
    names = {name.strip() for item in records or () for name in item.split(",")} - {""}
    if records and not names:
        raise InputError("--records is empty; give names, as in --records 100,207")
    if report:
        _check_writable(report)

    from ecgmon.validation import running, terminal
    from ecgmon.validation.folds import ModelPicker
    from ecgmon.validation.results import Results

    picker = ModelPicker(models)
    planned = running.plan(folders, picker, names=names, beat_times=beat_times)
    with terminal.progress(len(planned)) as on_done:
        results = Results(running.run(planned, jobs, on_done), models, picker.is_cross_validation)
    if all(outcome.status == "unlabelled" for outcome in results.outcomes):
        raise InputError(
            "no record has labels that a figure can use; add .atr files with beats or rhythms"
        )
    if as_json:
        print(json.dumps(results.to_dict(), allow_nan=False), flush=True)
    else:
        terminal.print_results(results)
    if report:
        from ecgmon.validation.report import render

        print("Drawing the report", file=sys.stderr)
        _write(report, render(results))

    failed = [outcome for outcome in results.outcomes if outcome.failed]
    if any(outcome.status == "crashed" for outcome in failed):
        raise Exit(1)
    if failed:
        raise InputError(f"{len(failed)} of {len(planned)} records failed: {failed[0].problem}")


def _check_writable(report: Path) -> None:
    """Refuse now, not after minutes of scoring."""
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report is {report}; give the name of a page, such as report.html")
    if report.is_dir() or not os.access(report if report.exists() else report.parent, os.W_OK):
        raise InputError(f"cannot write {report}; give --report a file in a writable folder")


def _write(report: Path, page: str) -> None:
    try:
        report.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {report}: {error.strerror}; choose another path") from error
