"""`ecgmon validate`: the monitor's figures on annotated databases."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ecgmon.cli.options import Jobs
from ecgmon.cli.reports import check_report_path, write_report
from monitor.errors import InputError

_CRASHED, _WORSE = 1, 3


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
    pulse: Annotated[
        bool, Option("--pulse", help="Use each record's PPG and pressure channels as well.")
    ] = False,
    against: Annotated[
        Path | None,
        Option(
            metavar="EARLIER.json",
            help="Compare with an earlier --json run; exit with 3 if a figure is worse.",
        ),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Score the monitor against annotated ECG databases."""
    names = {name.strip() for item in records or () for name in item.split(",")} - {""}
    if records and not names:
        raise InputError("--records is empty; give names, as in --records 100,207")
    if report:
        check_report_path(report)

    from ecgmon.validation import running, saved_runs, terminal
    from ecgmon.validation.comparison import compare
    from ecgmon.validation.folds import ModelPicker
    from ecgmon.validation.results import Results

    earlier = saved_runs.read_run(against) if against else None
    picker = ModelPicker(models)
    planned = running.plan(folders, picker, names=names, beat_times=beat_times, pulse=pulse)
    if earlier:
        saved_runs.check_overlap(earlier, str(against), [job.record for job in planned])
    with terminal.progress(len(planned)) as on_done:
        results = Results(running.run(planned, jobs, on_done), models, picker.is_cross_validation)
    if all(outcome.status == "unlabelled" for outcome in results.outcomes):
        raise InputError(
            "no record has labels that a figure can use; add .atr files with beats or rhythms"
        )
    document = results.to_dict() if as_json or earlier else {}
    comparison = compare(earlier, document) if earlier else None
    if as_json:
        print(json.dumps(document | {"comparison": comparison}, allow_nan=False), flush=True)
    else:
        terminal.print_results(results)
        if comparison:
            terminal.print_comparison(comparison)
    if report:
        from ecgmon.validation.report import render

        print("Drawing the report", file=sys.stderr)
        write_report(report, render(results, comparison=comparison))

    failed = [outcome for outcome in results.outcomes if outcome.failed]
    if any(outcome.status == "crashed" for outcome in failed):
        raise Exit(_CRASHED)
    if failed:
        raise InputError(f"{len(failed)} of {len(planned)} records failed: {failed[0].problem}")
    if comparison and not comparison["figures"]:
        raise InputError(f"no figure could be compared with {against}; name a run of the same kind")
    if comparison and comparison["worse"]:
        raise Exit(_WORSE)
