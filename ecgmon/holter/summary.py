"""A review in words and figures, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecgmon.holter.beats import Groups
from ecgmon.holter.episodes import Episode, describe_run
from ecgmon.holter.event_log import AlarmRecord
from ecgmon.holter.pauses import PAUSE_S
from ecgmon.holter.review import Review, Totals
from ecgmon.holter.seconds import LETHAL
from ecgmon.holter.subject import Subject
from monitor.arrays import Bools
from monitor.catalogue import KINDS, Kind
from sinks.terminal import printable

UNKNOWN = "–"
RED_ALARMS = "Red alarms"
RHYTHM_NAMES = {
    "vf": "VF",
    "asystole": "Asystole",
    "vt": "VT",
    "v_rhythm": "Ventricular rhythm",
    "svt": "SVT",
    "af": "AF or flutter",
    "possible_af": "Possible AF",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
    "tachy": "Tachycardia",
    "brady": "Bradycardia",
    "paced": "Paced",
    "other": "Not shown to be sinus",
    "sinus": "Sinus",
}
"""The worst first."""
_USUAL_HOLD_S = 15.0
"""A lethal alarm that outlasts its episode by more says so, since the beats may mislead."""
_MOST_LEADS_NAMED = 3
_MOSTLY_READABLE = 0.9


class Headline(NamedTuple):
    name: str
    value: str
    detail: str = ""


def length(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest_s:02} s" if minutes else f"{rest_s} s"


def brief_length(seconds: float) -> str:
    """To a tenth of a second, if it is under ten."""
    return f"{seconds:.1f} s" if seconds < 9.95 else length(seconds)


def or_more(text: str, *, unsure: bool) -> str:
    """A figure that may be short of the truth. If it is none, nothing is known."""
    if not unsure:
        return text
    return UNKNOWN if text.split()[0] == "0" else f"{text} or more"


def share(part: float, whole: float) -> str:
    """Never rounded to none or to all."""
    percent = 100 * part / whole
    if 0 < percent < 0.1:
        return "< 0.1 %"
    return "> 99.9 %" if 99.9 < percent < 100 else f"{percent:.1f} %".replace(".0", "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rhythm_name(rhythm: str) -> str:
    return RHYTHM_NAMES.get(rhythm, rhythm)


def headlines(review: Review, subject: Subject) -> Iterator[Headline]:
    """With nothing readable there is no finding, not even a zero."""
    whole = review.whole
    yield _readable(whole)
    if not whole.readable_s:
        if red_alarms(review):
            yield _red_alarms(review)
        return
    yield _rate(whole, subject)
    yield _beats(review)
    yield _red_alarms(review)
    for name, groups in (("V beats", whole.v), ("S beats", whole.s)):
        if review.has_waveform:
            yield _ectopy(name, groups, whole.beats, subject)
        else:
            yield Headline(name, UNKNOWN, "beat times do not show a beat's origin")
    yield _pauses(review, subject)
    yield _af(review, subject)


def warnings(review: Review) -> Iterator[str]:
    whole = review.whole
    if not whole.readable_s:
        yield "None of this ECG could be read, so nothing is known of the rhythm."
    elif whole.readable_s < _MOSTLY_READABLE * whole.length_s:
        unseen = length(whole.length_s - whole.readable_s)
        yield f"For {unseen} the ECG was missing or unreadable. The figures leave that time out."
    if whole.noisy_s > (1 - _MOSTLY_READABLE) * whole.readable_s:
        yield f"For {length(whole.noisy_s)} the ECG was noisy. Its beats and alarms may be false."
    if not review.has_waveform:
        yield "There is no waveform, so VF and VT cannot be seen."
    if off := sorted(review.log.alarms_off):
        yield f"These alarms were switched off, so their episodes may be missing: {', '.join(off)}."
    if unjournalled_s := review.log.unjournalled_s:
        yield f"The journal has nothing of {length(unjournalled_s)}, whose alarms are unknown."
    for rhythm, seconds in review.unalarmed_s.items():
        yield (
            f"The monitor showed {KINDS[rhythm].title} for {length(seconds)} with no alarm on "
            "record: it was switched off, held back by the pulse, or not stored."
        )
    if outside := [alarm for alarm in review.outside if not alarm.kind.technical]:
        yield f"The journal has alarms from before or after the recorded ECG: {_tally(outside)}."


def red_alarms(review: Review) -> list[AlarmRecord]:
    return [a for a in (*review.alarms, *review.outside) if a.kind.priority == "high"]


def may_lack(review: Review, *kinds: str) -> bool:
    """Whether episodes of these kinds may have gone unrecorded."""
    return bool(review.log.unjournalled_s or review.unalarmed_s.keys() & kinds)


def _tally(alarms: Iterable[AlarmRecord]) -> str:
    counts = Counter(alarm.kind for alarm in alarms)
    return "; ".join(f"{counts[kind]:,} {kind.title}" for kind in _worst_first(counts))


def kinds_raised(review: Review) -> list[Kind]:
    return _worst_first(alarm.kind for alarm in review.alarms)


def _worst_first(given: Iterable[Kind]) -> list[Kind]:
    """The red ones first and the technical ones last; otherwise as in the catalogue."""
    raised = {kind.name: kind for kind in given}
    kinds = [kind for name, kind in (KINDS | raised).items() if name in raised]
    return sorted(kinds, key=lambda kind: (kind.technical, kind.priority != "high"))


def by_kind(review: Review) -> Iterator[tuple[Kind, bool, list[Episode]]]:
    """Each kind, whether it is confirmed, and its episodes, the longest first."""
    found: dict[tuple[Kind, bool], list[Episode]] = {}
    for episode in sorted(review.episodes, key=lambda episode: -episode.length_s):
        found.setdefault((episode.kind, episode.confirmed), []).append(episode)
    for kind in _worst_first(kind for kind, _ in found):
        for confirmed in (True, False):
            if episodes := found.get((kind, confirmed)):
                yield kind, confirmed, episodes


def lasted(episode: Episode) -> str:
    return brief_length(episode.length_s) + ("" if episode.whole else " or more")


def describe(episode: Episode) -> str:
    if (alarm := episode.alarm) is None:
        return episode.detail
    text = f"the alarm said: {alarm.reason}"
    on_s = alarm.end_s - alarm.onset_s
    if alarm.kind.name in LETHAL and on_s > episode.length_s + _USUAL_HOLD_S:
        text += f"; it was on for {length(on_s)}"
    return text


def longest_pause(review: Review) -> Episode | None:
    pauses = (episode for episode in review.episodes if episode.kind.name == "long_pause")
    return max(pauses, key=lambda episode: episode.length_s, default=None)


def alarm_title(kind: Kind, *, confirmed: bool) -> str:
    if kind.name != "af":
        return kind.title
    return f"{kind.title}, {'confirmed' if confirmed else 'unconfirmed'}"


def pause_count(review: Review, totals: Totals) -> str:
    """It takes an alarm to believe a long interval."""
    unjudged = may_lack(review, "asystole") or "long_pause" in review.log.alarms_off
    doubtful = len(review.doubtful_pauses) or "asystole" in review.unalarmed_s
    return or_more(f"{len(totals.pauses):,}", unsure=bool(unjudged and doubtful))


def af_burden(review: Review, totals: Totals) -> str:
    """It takes an alarm to confirm AF."""
    unsure = bool(totals.possible_af_s) and may_lack(review, "af")
    return or_more(share(totals.af_s, totals.readable_s), unsure=unsure)


def _readable(whole: Totals) -> Headline:
    parts = [f"{length(whole.readable_s)} of {length(whole.length_s)}"]
    if whole.noisy_s:
        parts[0] += f", of which {length(whole.noisy_s)} unclear in every lead"
    if unreadable_s := whole.recorded_s - whole.readable_s:
        parts.append(f"{length(unreadable_s)} unreadable")
    if missing_s := whole.length_s - whole.recorded_s:
        parts.append(f"{length(missing_s)} not recorded")
    return Headline("Readable", share(whole.readable_s, whole.length_s), "; ".join(parts))


def _rate(whole: Totals, subject: Subject) -> Headline:
    if (rates := whole.rates) is None:
        return Headline("Mean rate", UNKNOWN, "no beats on a clean signal")
    detail = (
        f"lowest {rates.lowest_bpm:.0f} at {subject.when(rates.lowest_s)}; "
        f"highest {rates.highest_bpm:.0f} at {subject.when(rates.highest_s)}"
    )
    if rates.measured_s < _MOSTLY_READABLE * whole.readable_s:
        detail += f"; measured for only {length(rates.measured_s)}"
    return Headline("Mean rate", f"{rates.mean_bpm:.0f} bpm", detail)


def _beats(review: Review) -> Headline:
    parts = []
    if paced := int(review.beats.labelled("Q").sum()):
        parts.append(f"{paced:,} {'paced or unknown' if review.has_waveform else 'premature'}")
    if review.log.pulse_beats:
        parts.append(f"{counted(review.log.pulse_beats, 'more beat')} seen only in the pulse")
    return Headline("QRS complexes", f"{review.whole.beats:,}", "; ".join(parts))


def _red_alarms(review: Review) -> Headline:
    red = red_alarms(review)
    count = or_more(f"{len(red):,}", unsure=may_lack(review, *LETHAL))
    return Headline(RED_ALARMS, count, _tally(red))


def _ectopy(name: str, groups: Groups, all_beats: int, subject: Subject) -> Headline:
    if not (beats := int(groups.beats.sum())):
        return Headline(name, "0")
    pairs, runs = int((groups.beats == 2).sum()), groups.runs
    parts = [share(beats, all_beats), counted(pairs, "pair"), counted(len(runs), "run")]
    if len(runs):
        longest = int(runs.beats.argmax())
        at = subject.when(runs.start_s[longest])
        parts[-1] += f", the longest {describe_run(runs, longest)} at {at}"
    return Headline(name, f"{beats:,}", "; ".join(parts))


def _pauses(review: Review, subject: Subject) -> Headline:
    parts = []
    if longest := longest_pause(review):
        parts.append(f"the longest {lasted(longest)} at {subject.when(longest.start_s)}")
    if doubtful := len(review.doubtful_pauses):
        parts.append(f"not counted: {counted(doubtful, 'long interval')} that may hide a beat")
    return Headline(f"Pauses of {PAUSE_S:g} s", pause_count(review, review.whole), "; ".join(parts))


def _af(review: Review, subject: Subject) -> Headline:
    whole, parts = review.whole, []
    if confirmed := [e for e in review.episodes if e.kind.name == "af" and e.confirmed]:
        longest = max(confirmed, key=lambda episode: episode.length_s)
        parts.append(
            f"{length(whole.af_s)} of AF or flutter in "
            f"{counted(len(confirmed), 'confirmed episode')}, the longest {lasted(longest)} at "
            f"{subject.when(longest.start_s)}"
        )
    if whole.possible_af_s:
        parts.append(f"not counted: {length(whole.possible_af_s)} unconfirmed")
    return Headline("AF burden", af_burden(review, whole), "; ".join(parts))


def noise(by_lead: Mapping[str, Bools]) -> Headline:
    """Of the readable time."""
    noisy = {name: int(seconds.sum()) for name, seconds in by_lead.items()}
    worst = sorted(filter(noisy.get, noisy), key=lambda name: -noisy[name])[:_MOST_LEADS_NAMED]
    in_any_s = np.logical_or.reduce(list(by_lead.values())).sum()
    detail = "; ".join(f"{printable(name)[:20]} {length(noisy[name])}" for name in worst)
    return Headline("Read through noise", length(in_any_s), detail or "no lead grew noisier")
