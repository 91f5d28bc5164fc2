"""The `[[notify]]` tables."""

from typing import Annotated

from pydantic import AfterValidator, Field

from monitor.catalogue import KINDS
from monitor.errors import InputError, naming
from monitor.links.tables import FilePath, read_text
from monitor.pipeline.display import RANKS
from monitor.pipeline.sink import Sink
from sinks.output import OutputTable, Surroundings

MOST_PAGERS = 32


def _priority_or_kind(name: str) -> str:
    if name not in RANKS and name not in KINDS:
        raise ValueError(f"should be one of {', '.join([*reversed(RANKS), *KINDS])}")
    return name


def _printable(name: str) -> str:
    if not name.isprintable():
        raise ValueError("should hold no control characters")
    return name


class NotifyTable(OutputTable):
    url: str | None = Field(default=None, repr=False)
    url_file: FilePath | None = None
    name: Annotated[str, Field(max_length=64), AfterValidator(_printable)] = ""
    alarms: list[Annotated[str, AfterValidator(_priority_or_kind)]] = Field(["high"], min_length=1)
    beds: list[str] | None = Field(default=None, min_length=1)
    after_s: float = Field(default=0, ge=0, le=3600)
    quiet_s: float = Field(default=60, ge=0, le=3600)
    identify: bool = False

    def make(self, daemon: Surroundings) -> Sink:
        from sinks.notify.service import Service
        from sinks.notify.sink import Pager

        with naming(f"[[notify]] {self.name}"):
            if (self.url is None) == (self.url_file is None):
                raise InputError("give it either url or url_file")
            with naming("url_file" if self.url_file else "url"):
                url = read_text(self.url_file) if self.url_file else self.url or ""
                return Pager(self, Service(url.strip()), daemon.hub)


def _named(tables: list[NotifyTable]) -> list[NotifyTable]:
    """The journal keeps what each is owed under its name, which by default is its place."""
    names = [table.name or str(place) for place, table in enumerate(tables, 1)]
    if len(set(names)) < len(names):
        raise ValueError("two tables have the same name; give each its own")
    return [t.model_copy(update={"name": name}) for t, name in zip(tables, names, strict=True)]


NotifyTables = Annotated[list[NotifyTable], Field(max_length=MOST_PAGERS), AfterValidator(_named)]
