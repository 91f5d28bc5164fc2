"""Compares two validation runs patient by patient, as a pure function of their JSON."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ecgmon.validation.differences import Pair, difference
from ecgmon.validation.headlines import HEADLINES, Json
from ecgmon.validation.lost_episodes import EPISODES, changed_episodes
from ecgmon.validation.saved_runs import checked, identity, pair_up, scored

POOLED = "all"
"""Stands for the database in a figure that pools several."""
_MOST_NAMED = 8

_CONDITIONS: dict[str, Callable[[Json], bool]] = {
    "used --pulse": lambda record: bool(record.get("pulse")),
    "used models that were trained on the patient": lambda record: bool(record.get("in_training")),
    "used beat times alone": lambda record: record["input"] == "beat_times",
}


def compare(earlier: Json, present: Json) -> dict[str, Any]:
    """Only the records that both runs scored are compared."""
    old = scored(checked(earlier, "the earlier run"))
    new = scored(checked(present, "the present run"))
    indices = pair_up([*map(identity, old)], [*map(identity, new)])
    pairs = [(old[i], new[j]) for i, j in indices]
    figures = list(_figures(pairs))
    episodes = [change for pair in pairs for change in changed_episodes(*pair)]
    episodes.sort(key=lambda change: EPISODES.index(change[1]["episode"]))
    return {
        "earlier_ecgmon": str(earlier.get("ecgmon", "unknown")),
        "records": len(pairs),
        "worse": any(figure["worse"] for figure in figures),
        "figures": figures,
        "lost": [episode for is_lost, episode in episodes if is_lost],
        "gained": [episode for is_lost, episode in episodes if not is_lost],
        "notes": list(_unlike(pairs)),
        "not_compared": [
            *_left_over("earlier", old, {i for i, _ in indices}),
            *_left_over("present", new, {j for _, j in indices}),
            *_one_sided(pairs),
        ],
    }


def _figures(pairs: Sequence[Pair]) -> Iterator[dict[str, Any]]:
    """By database, and then pooled where several have the figure."""
    databases: dict[str, list[Pair]] = defaultdict(list)
    for pair in pairs:
        databases[pair[1]["database"]].append(pair)
    uses: dict[str, int] = defaultdict(int)
    for database, own in databases.items():
        for headline in HEADLINES:
            if row := difference(headline, own):
                uses[headline.key] += 1
                yield {"database": database, **row}
    for headline in HEADLINES:
        if uses[headline.key] > 1 and (row := difference(headline, pairs)):
            yield {"database": POOLED, **row}


def _unlike(pairs: Sequence[Pair]) -> Iterator[str]:
    """Where the two runs did not have the same task."""
    for condition, holds in _CONDITIONS.items():
        for side, run in enumerate(("earlier", "present")):
            if records := [p[1] for p in pairs if holds(p[side]) and not holds(p[1 - side])]:
                yield f"Only the {run} run {condition}, for {_named(records)}."
    hours = [[(record["figures"].get("burden") or {}).get("hours") for record in p] for p in pairs]
    unequal = (
        pair[1]
        for pair, (old, new) in zip(pairs, hours, strict=True)
        if old and new and abs(old - new) > 1 / 3600
    )
    if records := list(unequal):
        yield f"The runs had different copies, of different lengths, of {_named(records)}."


def _left_over(run: str, records: Sequence[Json], paired: set[int]) -> Iterator[str]:
    if rest := [record for index, record in enumerate(records) if index not in paired]:
        yield f"Only the {run} run scored {_named(rest)}."


def _one_sided(pairs: Sequence[Pair]) -> Iterator[str]:
    """The figures that are left out, for some records or for all."""
    for side, run in enumerate(("earlier", "present")):
        titles: dict[str, list[str]] = defaultdict(list)
        for headline in HEADLINES:
            lacking = [
                pair[1]
                for pair in pairs
                if headline.numbers(pair[side]["figures"]) is None
                and headline.numbers(pair[1 - side]["figures"]) is not None
            ]
            if lacking:
                titles[_named(lacking)].append(headline.title)
        for records, names in titles.items():
            yield f"The {run} run lacks {_quoted(names)} for {records}."
    if any(record["figures"].get("af_outlook") for pair in pairs for record in pair):
        yield "The AF outlook is never compared, because the JSON does not hold its moments."


def _quoted(titles: Iterable[str]) -> str:
    return ", ".join(f'"{title}"' for title in titles)


def _named(records: Sequence[Json]) -> str:
    """A few records by name, and more by their databases."""
    if len(records) <= _MOST_NAMED:
        return ", ".join(f"{record['database']} {record['name']}" for record in records)
    databases = dict.fromkeys(record["database"] for record in records)
    return f"{len(records)} records of {', '.join(databases)}"
