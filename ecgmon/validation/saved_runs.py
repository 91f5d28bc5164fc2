"""Reads what `ecgmon validate --json` wrote, and pairs its records with another run's."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ecgmon.validation.databases import OTHER
from ecgmon.validation.headlines import HEADLINES, Json
from ecgmon.validation.records import Record
from ecgmon.validation.results import JSON_VERSION
from monitor.errors import InputError

_ADVICE = "name a file that `ecgmon validate --json` wrote"


class Identity(NamedTuple):
    database: str
    name: str
    patient: str


def read_run(path: str | Path) -> Json:
    try:
        run = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {_ADVICE}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is empty, cut short or not JSON; {_ADVICE}") from error
    return checked(run, str(path))


def checked(run: Any, name: str) -> Json:
    """The run, if it has all that a comparison will read."""
    if not isinstance(run, dict) or "v" not in run or not isinstance(run.get("records"), list):
        raise InputError(f"{name} is not the result of a validation; {_ADVICE}")
    if run["v"] != JSON_VERSION:
        raise InputError(f"{name} is not in version {JSON_VERSION} of the format; {_ADVICE}")
    for index, record in enumerate(run["records"], 1):
        try:
            _check_record(record)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"record {index} of {name} is damaged; {_ADVICE}") from error
    return run


def scored(run: Json) -> list[Json]:
    return [record for record in run["records"] if record["status"] == "scored"]


def identity(record: Json) -> Identity:
    return Identity(record["database"], record["name"], record["patient"])


def pair_up(earlier: Sequence[Identity], present: Sequence[Identity]) -> list[tuple[int, int]]:
    """The indices of the same record in each, wherever its folder was. Copies pair in order."""
    waiting: dict[Identity, list[int]] = defaultdict(list)
    for index, each in enumerate(earlier):
        waiting[_key(each)].append(index)
    found = {}
    for index, each in enumerate(present):
        if waiting[_key(each)]:
            found[index] = waiting[_key(each)].pop(0)
    # A release calls a database "other" until it knows it. Then only the name is left to go by.
    unknown = [i for key, rest in waiting.items() if key.database == OTHER.name for i in rest]
    by_name = {earlier[i].name: i for i in unknown}
    uses = Counter(earlier[i].name for i in unknown) + Counter(each.name for each in present)
    for index, (database, name, _) in enumerate(present):
        if index not in found and database != OTHER.name and name in by_name and uses[name] == 2:
            found[index] = by_name[name]
    return [(found[index], index) for index in sorted(found)]


def check_overlap(run: Json, name: str, records: Sequence[Record]) -> None:
    """Refuses, before any work is done, a run that scored none of these records."""
    planned = [Identity(record.database, record.name, record.patient) for record in records]
    if not pair_up([identity(record) for record in scored(run)], planned):
        raise InputError(f"{name} scored none of these records; name a run of the same folders")


def _key(record: Identity) -> Identity:
    """Two of a user's own records may have one name, and their patients tell them apart."""
    return record if record.database == OTHER.name else record._replace(patient="")


def _check_record(record: Json) -> None:
    texts = [*identity(record), record["status"], record["input"]]
    numbers: list[float] = []
    if record["status"] == "scored":
        texts += [error[key] for error in record["errors"] for key in ("kind", "note")]
        numbers += [error["time_s"] for error in record["errors"]]
        for headline in HEADLINES:
            numbers += headline.numbers(record["figures"]) or ()
    if not (all(isinstance(text, str) for text in texts) and all(map(math.isfinite, numbers))):
        raise ValueError(record["name"])
