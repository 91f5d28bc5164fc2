"""The report's tables, as rows of text."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ecgmon.holter import summary
from ecgmon.holter.episodes import S_RUN, Episode
from ecgmon.holter.review import Review, Totals
from ecgmon.holter.seconds import LETHAL
from ecgmon.holter.subject import Subject
from ecgmon.holter.summary import UNKNOWN, brief_length, or_more, share
from monitor.catalogue import Kind

HOUR_HEADINGS = (
    *("From", "Readable", "QRS", "Lowest", "Mean", "Highest"),
    *("V", "V pairs", "V runs", "S", "S runs", "Pauses", "AF", summary.RED_ALARMS),
)
KIND_HEADINGS = "Kind", "Priority", "Episodes", "In all", "Longest", "Longest at", "Alarms"
EPISODE_HEADINGS = "Began", "Kind", "Lasted", "Detail"
OUTSIDE_HEADINGS = "Began", "Kind", "Detail"
MOST_LISTED = 1_000
"""Of one kind of episode. With every kind at this, the page is still under 10 MB."""
_HOUR_S = 3600


def hour_rows(review: Review, subject: Subject) -> Iterator[list[str]]:
    """A row for each hour of the clock, and one for the whole."""
    end = len(review.seconds)
    first_hour = math.ceil(_HOUR_S - subject.clock_s % _HOUR_S)
    red_s = np.array([a.onset_s for a in review.alarms if a.kind.priority == "high"])
    edges = [0, *range(first_hour, end, _HOUR_S), end]
    for first, stop in pairwise(edges):
        red = int(((red_s >= first) & (red_s < stop)).sum())
        yield _hour_row(review, subject.when(first, seconds=False), review.totals(first, stop), red)
    if len(edges) > 2:
        yield _hour_row(review, "All", review.whole, len(red_s))


def _hour_row(review: Review, name: str, totals: Totals, red: int) -> list[str]:
    cells = [name, share(totals.readable_s, totals.length_s)]
    if not totals.readable_s:
        unknown = [UNKNOWN] * (len(HOUR_HEADINGS) - len(cells) - 1)
        return [*cells, *unknown, or_more(f"{red:,}", unsure=True)]
    rates, v, s = totals.rates, totals.v, totals.s
    cells.append(f"{totals.beats:,}")
    if rates:
        cells += [f"{bpm:.0f}" for bpm in (rates.lowest_bpm, rates.mean_bpm, rates.highest_bpm)]
    else:
        cells += [UNKNOWN] * 3
    counts = v.beats.sum(), (v.beats == 2).sum(), len(v.runs), s.beats.sum(), len(s.runs)
    cells += [f"{count:,}" if review.has_waveform else UNKNOWN for count in counts]
    cells += [summary.pause_count(review, totals), summary.af_burden(review, totals)]
    return [*cells, or_more(f"{red:,}", unsure=summary.may_lack(review, *LETHAL))]


def kind_rows(review: Review, subject: Subject) -> Iterator[list[str]]:
    alarms = Counter((alarm.kind, alarm.confirmed) for alarm in review.alarms)
    for kind, confirmed, episodes in summary.by_kind(review):
        cut = not all(episode.whole for episode in episodes)
        raised = or_more(f"{alarms[kind, confirmed]:,}", unsure=summary.may_lack(review))
        yield [
            summary.alarm_title(kind, confirmed=confirmed),
            _priority(kind, confirmed=confirmed),
            f"{len(episodes):,}",
            or_more(brief_length(sum(episode.length_s for episode in episodes)), unsure=cut),
            summary.lasted(episodes[0]),
            subject.when(episodes[0].start_s),
            "" if kind is S_RUN else raised,
        ]


def _priority(kind: Kind, *, confirmed: bool) -> str:
    if kind is S_RUN:
        return "no alarm"
    return "technical" if kind.technical else "medium" if confirmed else kind.priority


def episode_rows(review: Review, subject: Subject) -> Iterator[list[str]]:
    """In order of time. Of a kind with too many, the longest."""
    listed: list[Episode] = []
    for _, _, episodes in summary.by_kind(review):
        listed += episodes[:MOST_LISTED]
    for episode in sorted(listed, key=lambda episode: episode.start_s):
        title = summary.alarm_title(episode.kind, confirmed=episode.confirmed)
        yield [
            subject.when(episode.start_s),
            title,
            summary.lasted(episode),
            summary.describe(episode),
        ]


def unlisted(review: Review) -> Iterator[str]:
    for kind, confirmed, episodes in summary.by_kind(review):
        if len(episodes) > MOST_LISTED:
            title = summary.alarm_title(kind, confirmed=confirmed)
            yield f"{title}: the {MOST_LISTED:,} longest of {len(episodes):,} are listed."


def outside_rows(review: Review, subject: Subject) -> Iterator[list[str]]:
    """The alarms that have no recorded ECG: the red ones first, and the latest of each."""
    alarms = sorted(review.outside, key=lambda a: (a.kind.priority != "high", -a.onset_s))
    for alarm in alarms[:MOST_LISTED]:
        title = summary.alarm_title(alarm.kind, confirmed=alarm.confirmed)
        yield [subject.when(alarm.onset_s), title, alarm.reason]
