"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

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
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="How many processes; one a core by default.")
]


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "ecgmon"
