"""A comparison of two runs as text, for the terminal and the report alike."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ecgmon.validation.comparison import POOLED
from ecgmon.validation.formats import NOTHING, clock, number, span
from ecgmon.validation.headlines import Json
from ecgmon.validation.tables import Table

_PATIENTS_SHOWN = 3


def title(comparison: Json) -> str:
    version, records = comparison["earlier_ecgmon"], comparison["records"]
    return f"Against the earlier run, by version {version}, over {records} records"


def tables(comparison: Json) -> Iterator[Table]:
    databases: dict[str, list[Json]] = defaultdict(list)
    for figure in comparison["figures"]:
        databases[figure["database"]].append(figure)
    for database, figures in databases.items():
        name = "All databases pooled" if database == POOLED else database
        headings = ["Figure", "Earlier", "Present", "Change", "95 % interval", "Verdict"]
        yield Table(name, headings, [_figure_row(figure) for figure in figures])
        if database != POOLED and (rows := list(_patient_rows(figures))):
            headings = ["Figure", "Patient", "Earlier", "Present", "Effect"]
            yield Table(f"{name}: the patients who changed most", headings, rows)
    if lost := comparison["lost"]:
        headings = ["Episode", "Record", "Time", "Earlier", "Present"]
        yield Table("Episodes lost", headings, [_episode_row(episode) for episode in lost])


def caveats(comparison: Json) -> Iterator[str]:
    yield from (f"Not compared: {text}" for text in comparison["not_compared"])
    yield from (f"Not like for like: {text}" for text in comparison["notes"])


def verdict(comparison: Json) -> str:
    if not comparison["figures"]:
        return "No figure could be compared."
    episodes = f"Episodes lost: {len(comparison['lost'])}; gained: {len(comparison['gained'])}."
    worse = [f"{f['title']} ({f['database']})" for f in comparison["figures"] if f["worse"]]
    if worse:
        return f"{episodes} WORSE beyond the interval: {'; '.join(worse)}."
    return f"{episodes} No figure that was compared is worse beyond its interval."


def _figure_row(figure: Json) -> list[str]:
    change = NOTHING if figure["difference"] is None else f"{figure['difference']:+.2f}"
    return [
        figure["title"],
        number(figure["earlier"]),
        number(figure["present"]),
        change,
        span(figure["interval"], signed=True),
        "WORSE" if figure["worse"] else "better" if figure["better"] else "",
    ]


def _patient_rows(figures: Sequence[Json]) -> Iterator[list[str]]:
    for figure in figures:
        for index, each in enumerate(figure["changed_most"][:_PATIENTS_SHOWN]):
            values = number(each["earlier"]), number(each["present"]), f"{each['effect']:+.2f}"
            yield ["" if index else figure["title"], each["patient"], *values]


def _episode_row(episode: Json) -> list[str]:
    record, time = f"{episode['database']} {episode['name']}", clock(episode["time_s"])
    return [episode["episode"], record, time, episode["earlier"], episode["present"]]
