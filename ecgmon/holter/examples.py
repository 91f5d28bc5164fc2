"""Choosing the moments whose ECG the report shows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgmon.holter import summary
from ecgmon.holter.event_log import RHYTHMS, AlarmRecord
from ecgmon.holter.review import Review
from ecgmon.holter.seconds import stretches
from ecgmon.validation import spans

MAX_EXAMPLES = 50
"""With a strip under 150 kB, this keeps any report under 10 MB."""
STRIP_S = 7.2
"""At 25 mm/s, the width of a page."""
_OF_EACH_RED_KIND = 3
_LEAD_IN_S = 2.0
_RATE_BEATS = 6
"""A rate is a mean of the intervals before it, so its strip is centred this many beats earlier."""


@dataclass(frozen=True)
class Example:
    title: str
    at_s: float
    detail: str
    start_s: float
    """Of its strip."""
    is_red: bool = False


def choose_examples(review: Review) -> list[Example]:
    """The worst of each kind, with the red alarms first."""
    alarms = list(_alarms(review))
    red = [example for example in alarms if example.is_red]
    others = [example for example in alarms if not example.is_red]
    return [*red, *_extremes(review), *others][:MAX_EXAMPLES]


def _alarms(review: Review) -> Iterator[Example]:
    for kind in summary.kinds_raised(review):
        is_red = kind.priority == "high"
        for confirmed in (True, False):
            alarms = [a for a in review.of_kind(kind.name) if a.confirmed == confirmed]
            for rank, alarm in enumerate(alarms[: _OF_EACH_RED_KIND if is_red else 1]):
                place = ("the", "the second", "the third")[rank]
                parts = [alarm.reason, f"on for {summary.length(review.length_s(alarm))}"]
                if len(alarms) > 1:
                    parts.append(f"{place} longest of {len(alarms):,}")
                title = summary.alarm_title(kind, confirmed=confirmed)
                detail = "; ".join(filter(None, parts))
                yield Example(title, alarm.onset_s, detail, _strip_start_s(alarm), is_red)


def _strip_start_s(alarm: AlarmRecord) -> float:
    """The onset, unless the strip would then end before what the alarm was raised on."""
    raised_s = min(alarm.raised_s, alarm.end_s)
    return max(alarm.onset_s - _LEAD_IN_S, raised_s - STRIP_S - _LEAD_IN_S)


def _extremes(review: Review) -> Iterator[Example]:
    whole = review.whole
    if len(lengths_s := spans.lengths(review.pauses)):
        at_s, length_s = review.pauses[lengths_s.argmax(), 0], lengths_s.max()
        start_s = at_s - max((STRIP_S - length_s) / 2, 0.8)
        yield Example("Longest pause", at_s, f"{length_s:.1f} s", start_s)
    for label, runs in (("V", whole.v.runs), ("S", whole.s.runs)):
        if len(runs):
            chosen = {int(runs.bpm.argmax()): "Fastest", int(runs.beats.argmax()): "Longest"}
            for index, which in chosen.items():
                at_s, detail = runs.start_s[index], summary.describe_run(runs, index)
                yield Example(f"{which} {label} run", at_s, detail, at_s - _LEAD_IN_S)
    if rates := whole.rates:
        for title, at_s, bpm in (
            ("Lowest rate", rates.lowest_s, rates.lowest_bpm),
            ("Highest rate", rates.highest_s, rates.highest_bpm),
        ):
            middle_s = at_s - min(_RATE_BEATS * 60 / bpm, STRIP_S / 2)
            yield Example(title, at_s, f"{bpm:.0f} bpm", middle_s - STRIP_S / 2)
    if whole.readable_s:
        seconds = review.seconds
        usual = RHYTHMS[np.bincount(seconds.rhythms[seconds.readable]).argmax()]
        shown = stretches(seconds.showing(usual))
        at_s = shown[spans.lengths(shown).argmax()].mean()
        yield Example("Commonest rhythm", at_s, summary.rhythm_name(usual), at_s - STRIP_S / 2)
