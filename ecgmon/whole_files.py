"""Output files that are either whole or not there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.errors import InputError


def check_writable(path: Path, flag: str) -> None:
    """Refuse now, not after minutes of work."""
    with explaining(path):
        target = Path(os.path.realpath(path))
        replaceable = not target.exists() or (target.is_file() and os.access(target, os.W_OK))
        if not (replaceable and target.parent.is_dir() and os.access(target.parent, os.W_OK)):
            raise InputError(f"cannot write {path}; give {flag} a file in a writable folder")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which takes the place of `path` only if all goes well."""
    target = Path(os.path.realpath(path))
    with explaining(path), TemporaryDirectory(prefix=".ecgmon-", dir=target.parent) as folder:
        yield (draft := Path(folder, "draft"))
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from error
