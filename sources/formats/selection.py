"""Choosing a file's ECG channels by their names and by their first seconds.

A channel without beats may be a patient in VF or asystole. So a moving channel loses its place
only to one that shows a beating heart, or that is plainly named as the ECG.
"""

import functools
import logging
import re
from collections.abc import Callable, Collection, Sequence

from monitor.arrays import F64
from monitor.errors import InputError
from monitor.stream import MAX_FS_HZ, MAX_LEADS, MIN_FS_HZ
from sources.channels import inspection
from sources.channels.names import Naming, choose_leads, listed, millivolts_per, naming_of
from sources.channels.pulses import apart_from
from sources.formats.voltage import is_other_quantity

log = logging.getLogger(__name__)

PEEK_S = 15.0
Peek = Callable[[Sequence[int]], Sequence[tuple[F64, float]]]
"""Gives the first `PEEK_S` of each of these channels, and its rate."""

_CLEAR = 0.88
_NEARLY_AS_CLEAR = 0.04
"""A pulse wave can pass for beats, but its quality stays this far under its own ECG's."""
_MAX_CHANNELS = 300
_ELECTRODE = re.compile(r"[a-z]{1,3}\d+", re.IGNORECASE)


def select_leads(
    names: Sequence[str],
    units: Sequence[str],
    wanted: Sequence[str],
    peek: Peek,
    *,
    pulses: Collection[int] = (),
    declared: bool = False,
) -> list[int]:
    """The indices of the ECG channels to analyse, which are never among the `pulses`.

    `declared` is for a format that lists only signals: a header that leaves no doubt is believed.
    """
    names = names if wanted else apart_from(names, pulses)
    kinds = [_kind(name, unit) for name, unit in zip(names, units, strict=True)]
    candidates = [index for index, kind in enumerate(kinds) if kind is not Naming.OTHER]
    if wanted:
        return choose_leads(names, wanted)
    if not candidates:
        raise InputError(f"no channel is ECG among {listed(names)}; choose with --leads")
    if declared and _leaves_no_doubt(kinds):
        left = choose_leads([names[i] for i in candidates], (), [units[i] for i in candidates])
        return [candidates[index] for index in left]
    if len(candidates) > _MAX_CHANNELS:
        raise InputError(f"{len(candidates)} channels are too many to search; choose with --leads")
    chosen = _Choice(names, units, kinds, dict(zip(candidates, peek(candidates), strict=True)))
    return chosen.make()


def _kind(name: str, unit: str) -> Naming:
    kind = naming_of(name)
    return Naming.OTHER if kind is not Naming.ECG and is_other_quantity(unit) else kind


def _leaves_no_doubt(kinds: Sequence[Naming]) -> bool:
    strangers = kinds.count(Naming.UNKNOWN) + kinds.count(Naming.ELECTRODE)
    if Naming.LEAD in kinds:
        return not strangers
    return Naming.ECG in kinds or (strangers <= 2 and Naming.ELECTRODE not in kinds)


class _Choice:
    def __init__(
        self,
        names: Sequence[str],
        units: Sequence[str],
        kinds: Sequence[Naming],
        starts: dict[int, tuple[F64, float]],
    ) -> None:
        self._names, self._units, self._starts = names, units, starts
        # Among A1 to D32, or Fp1 and Cz, a name such as D2 is another system's electrode.
        collides = any(
            kind is Naming.ELECTRODE or (kind is Naming.UNKNOWN and _ELECTRODE.fullmatch(name))
            for name, kind in zip(names, kinds, strict=True)
        )
        self._kinds = [Naming.UNKNOWN if collides and k is Naming.LEAD else k for k in kinds]
        self._renamed = [i for i in starts if kinds[i] is not self._kinds[i]]
        self._signals = [
            i for i, (values, _) in starts.items() if not inspection.is_counter(values)
        ]
        self._moving = [i for i in self._signals if self._moves(i)]
        self._findings = functools.cache(self._examine)

    def make(self) -> list[int]:
        named = self._of(self._signals, Naming.ECG)
        if set(named) & set(self._moving):
            chosen = self._beside_the_named(named)
        elif len(self._signals) == 1 and self._of(self._signals, Naming.ELECTRODE) == []:
            chosen = self._signals
        elif clear := self._clearest(self._moving):
            leads = [i for i in self._of(self._signals, Naming.LEAD) if self._may_be_lead(i)]
            chosen = sorted({*named, *leads, *clear[:MAX_LEADS]})
        else:
            chosen = named or self._without_proof()
        chosen = chosen[:MAX_LEADS]
        if len(chosen) < len(self._starts):
            log.info("reading %s as the ECG; --leads chooses otherwise", self._listed(chosen))
        return chosen

    def _beside_the_named(self, named: list[int]) -> list[int]:
        chosen = [i for i in named if not inspection.is_stepped(*self._starts[i])]
        chosen += self._of(self._signals, Naming.LEAD)
        chosen += self._clearest([i for i in self._renamed if i in self._moving])
        others = [i for i in self._of(self._moving, Naming.UNKNOWN) if i not in chosen]
        doubtful = others and not any(self._findings(i).beat_size for i in chosen)
        if doubtful and (clear := self._clearest(others)):
            log.warning(
                "%s starts with no beats, but %s has them; if that is the ECG, pass --leads",
                *(self._listed(named), self._listed(clear)),
            )
        return sorted(sorted(chosen, key=lambda i: i not in named)[:MAX_LEADS])

    def _without_proof(self) -> list[int]:
        """Every channel that could be the ECG, since none shows beats."""
        # A constant may be a lead that is not yet on the patient.
        still = [i for i in self._signals if inspection.is_constant(self._starts[i][0])]
        pool = sorted(
            self._moving + [i for i in still if not inspection.is_flag(self._starts[i][0])]
        )
        for channels in (pool, self._signals):
            if leads := self._of(channels, Naming.LEAD):
                return leads
            if unknown := self._of(channels, Naming.UNKNOWN):
                break
        everything = listed(self._names)
        if not unknown:
            raise InputError(f"no channel is ECG among {everything}; choose with --leads")
        unknown = [i for i in unknown if millivolts_per(self._units[i])] or unknown
        if len(unknown) > MAX_LEADS:
            unknown = [i for i in unknown if i in self._moving] or unknown
        if len(unknown) > MAX_LEADS:
            raise InputError(
                f"no channel shows a clear ECG among {everything}; choose with --leads"
            )
        if len(unknown) > 1 or self._of(self._moving, Naming.ELECTRODE):
            log.warning(
                "no channel is named as ECG or starts with clear beats, so reading %s; "
                "choose with --leads",
                self._listed(unknown),
            )
        return unknown

    def _clearest(self, channels: Sequence[int]) -> list[int]:
        """Those with clear beats, the clearest first."""
        found = {i: self._findings(i) for i in channels if self._findings(i).beat_size}
        best = max((each.quality for each in found.values() if each.narrow), default=0.0)
        if best < _CLEAR:
            return []
        # Wide beats may be a pulse wave's, so they count only if they are as clear as any.
        least = {True: max(_CLEAR, best - _NEARLY_AS_CLEAR), False: best}
        clear = [i for i, each in found.items() if each.quality >= least[each.narrow]]
        return sorted(clear, key=lambda i: -found[i].quality)

    def _may_be_lead(self, channel: int) -> bool:
        values = self._starts[channel][0]
        return inspection.is_constant(values) or bool(self._findings(channel).beat_size)

    def _moves(self, channel: int) -> bool:
        values, fs = self._starts[channel]
        return not (
            inspection.is_constant(values)
            or inspection.is_flag(values)
            or inspection.is_stepped(values, fs)
            or (fs < MIN_FS_HZ and self._kinds[channel] is not Naming.ECG)
        )

    def _examine(self, channel: int) -> inspection.Findings:
        values, fs = self._starts[channel]
        usable = MIN_FS_HZ <= fs <= MAX_FS_HZ
        return inspection.examine(values, fs) if usable else inspection.Findings()

    def _of(self, channels: Sequence[int], kind: Naming) -> list[int]:
        return [index for index in channels if self._kinds[index] is kind]

    def _listed(self, channels: Sequence[int]) -> str:
        return listed([self._names[index] for index in channels])
