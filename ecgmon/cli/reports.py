"""The file that `--report` names."""

import os
from pathlib import Path

from monitor.errors import InputError


def check_report_path(report: Path) -> None:
    """Refuse now, not after minutes of scoring."""
    if report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report is {report}; give the name of a page, such as report.html")
    if report.is_dir() or not os.access(report if report.exists() else report.parent, os.W_OK):
        raise InputError(f"cannot write {report}; give --report a file in a writable folder")


def write_report(report: Path, page: str) -> None:
    try:
        report.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {report}: {error.strerror}; choose another path") from error
