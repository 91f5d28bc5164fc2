"""The file that `--report` names."""

from pathlib import Path

from ecgmon.whole_files import check_writable, replacing
from monitor.errors import InputError


def check_report_path(report: Path) -> None:
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report is {report}; give the name of a page, such as report.html")
    check_writable(report, "--report")


def write_report(report: Path, page: str) -> None:
    with replacing(report) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
