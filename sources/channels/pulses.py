"""Choosing the pulse channels, PPG or arterial pressure, by their names.

A name is enough, since the pulse detector ignores a channel that turns out to be venous or dead.
"""

import re
from collections.abc import Collection, Sequence

from monitor.errors import InputError
from monitor.stream import MAX_PULSES
from sources.channels.names import Naming, find_channel, is_ecg, naming_of, split_leads

MIN_PULSE_HZ = 20.0
"""A slower channel holds a monitor's numbers, such as the pulse rate, and no wave."""

_PULSE = re.compile(
    r"pleth|ppg|arter|aort|pulse.?wave|(?<![a-z])(bvp|[ai]?bp|art|aop?|fap|uap)(?![a-z])"
)
_PERHAPS_PULSE = re.compile(r"press|puls|(?<![a-z])ir(?![a-z])")
_NO_PULSE = re.compile(
    r"ven(ous|a|t)|atri|pulm|cranial|resp|air|nas(al|e)|mask|cuff|sophag|baro|atmos|thor|abd|flow"
    r"|rate|mean|sys|dia|index|quality|status|time|transit|ampl"
    r"|(?<![a-z])(cvp|c?pap|icp|[rl]ap|ni?bp|hr|bpm|rip)(?![a-z])"
)


def split_pulses(pulse: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """The names that the user gave: no names for "none", and None if the user gave nothing."""
    names = split_leads(pulse)
    if "none" not in map(str.casefold, names):
        return names or None
    if len(names) > 1:
        raise InputError("the pulse is given as none and by name; give one or the other")
    return ()


def apart_from(names: Sequence[str], pulses: Collection[int]) -> list[str]:
    """The names, changed where need be so that no pulse channel can be taken for a lead."""
    return [
        f"{name} (pulse)" if index in pulses and naming_of(name) is not Naming.OTHER else name
        for index, name in enumerate(names)
    ]


def choose_pulses(
    names: Sequence[str],
    wanted: Sequence[str] | None = None,
    wanted_leads: Sequence[str] = (),
    rates_hz: Sequence[float] = (),
) -> list[int]:
    """The indices of the channels `wanted`; for None, of those that are named as a pulse."""
    leads = {find_channel(names, name) for name in wanted_leads}
    slow = {index for index, hz in enumerate(rates_hz) if hz < MIN_PULSE_HZ}
    if wanted is None:
        return [index for index in _named_as_pulse(names) if index not in leads | slow][:MAX_PULSES]
    chosen = list(dict.fromkeys(find_channel(names, name, "the pulse") for name in wanted))
    if len(chosen) > MAX_PULSES:
        raise InputError(f"{len(chosen)} pulses are too many; choose at most {MAX_PULSES}")
    for index in chosen:
        name = repr(names[index][:30])
        if index in leads:
            raise InputError(f"{name} is chosen as a lead and as a pulse; choose it as one")
        if index in slow:
            raise InputError(
                f"{name} has {rates_hz[index]:g} samples a second, too few for a pulse wave; "
                f"choose a channel of {MIN_PULSE_HZ:g} Hz or more"
            )
    return chosen


def _named_as_pulse(names: Sequence[str]) -> list[int]:
    """The plainly named come first, since only a few are taken."""
    possible = {
        index: name.lower()
        for index, name in enumerate(names)
        if not (is_ecg(name) or _NO_PULSE.search(name.lower()))
    }
    plain = [index for index, name in possible.items() if _PULSE.search(name)]
    vague = [i for i, name in possible.items() if i not in plain and _PERHAPS_PULSE.search(name)]
    return plain + vague
