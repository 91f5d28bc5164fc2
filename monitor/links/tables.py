"""What the tables of the configuration file share: strict keys, and the files that they name."""

import codecs
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from monitor.errors import InputError, naming

MAX_FILE_BYTES = 1_000_000


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if not str(path).isprintable():
        raise ValueError("a path cannot hold control characters; write a backslash as \\\\")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / (path.expanduser() if path.parts[:1] == ("~",) else path)


FilePath = Annotated[Path, Field(strict=False), AfterValidator(_beside_the_file)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def read_text(path: Path) -> str:
    """A small text file, as any editor saves it. Errors leave naming it to the caller."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}; check the path and its permissions") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError("it is over 1 MB; check that it is the right file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("it is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_token(path: Path | None, key: str) -> str | None:
    if path is None:
        return None
    with naming(key):
        token = read_text(path).strip()
        if not (token and token.isascii() and token.isprintable()):
            raise InputError(f"{path} should hold one line of ASCII text")
    return token
