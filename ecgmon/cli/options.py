"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from monitor.errors import InputError

Host = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Listen here; other than 127.0.0.1, it needs ECGMON_TOKEN."
    ),
]
Port = Annotated[
    int | None,
    typer.Option(min=0, max=65_535, metavar="N", help="The dashboard's port, 8765 unless given."),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", help="The journal's folder, ~/.local/share/ecgmon unless given."
    ),
]
ConfigFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML configuration.")]


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "ecgmon"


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
