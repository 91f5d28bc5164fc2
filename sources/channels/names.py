"""Telling ECG channels from the others by name, and their units."""

import logging
import re
from collections.abc import Sequence
from enum import Enum, auto

from monitor.errors import InputError
from monitor.stream import MAX_LEADS

log = logging.getLogger(__name__)

_LEAD = r"(ml|d|m)?i{1,3}|a?v[rlf]|(mod\.?)?v[1-9]?r?|v[xyz]|mcl\d?|(ml|mv|cm|cc|cs|d)[1-6]"
_SAYS_ECG = re.compile(r"e[ck]g|экг|心电|心電|ele[ck]tro[ck]ardio")
_LEAD_NAME = re.compile(rf"^lead|^({_LEAD})(-({_LEAD}))?$")
_ONLY_A_LEAD = re.compile(r"(lead\W*)?((ml)?iii?|av[rlf]|mcl\d?)|lead\W*(i|v\d)")
_BRAIN_OR_MUSCLE = re.compile(r"e[emo]g")
_SCALP = re.compile(r"^(fp|af|f|fc|c|cp|t|p|po|o)(z|\d{1,2})\b")
_RATE = re.compile(
    r"(ecg)?(fs|sr|srate|sfreq|sps|hz|ratehz|sampl(e|ing)(rate|freq(uency)?))(hz|ecg)?"
)
_OTHER = re.compile(
    r"pleth|ppg|resp|spo2|sao2|pulse|press|temp(?!s|o)|accel|gyro|flow|thor|abdo|snor"
    r"|status|marker|event|annot|label|quality|(?<!calib)rate|peak|batt|count(?!s)"
    r"|index|lead.?s?.?off|time|millis|micros"
    r"|(?<![a-z])([an]?i?bp|art|pap|cvp|icp|co2|hr|bpm|rr|ibi|acc|eda|gsr|ir|red|seq|id|lo)(?![a-z])"
)
_MILLIVOLTS = {"v": 1000.0, "mv": 1.0, "uv": 1e-3, "nv": 1e-6, "мв": 1.0, "мкв": 1e-3}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n"}


class Naming(Enum):
    """What a channel's name says."""

    ECG = auto()
    LEAD = auto()
    """A lead's name that other things have too, such as V1, D2 or I."""
    UNKNOWN = auto()
    ELECTRODE = auto()
    """An EEG site. C1 to C6 are the chest electrodes' names as well."""
    OTHER = auto()


def naming_of(name: str) -> Naming:
    name = name.strip().lower()
    if _OTHER.search(name):
        return Naming.OTHER
    # An EEG system puts its prefix on every channel, as in `EEG EKG1-REF`.
    if _SAYS_ECG.search(name) or _ONLY_A_LEAD.fullmatch(name):
        return Naming.ECG
    if _BRAIN_OR_MUSCLE.search(name):
        return Naming.OTHER
    if _SCALP.search(name):
        return Naming.ELECTRODE
    return Naming.LEAD if _LEAD_NAME.search(name) else Naming.UNKNOWN


def is_ecg(name: str) -> bool:
    return naming_of(name) in (Naming.ECG, Naming.LEAD)


def is_other(name: str) -> bool:
    """True for a channel that is named as something else, such as PLETH, ABP or RESP."""
    return naming_of(name) in (Naming.OTHER, Naming.ELECTRODE)


def is_rate_name(name: str) -> bool:
    """True for a name of the sampling rate, such as `fs` or `sampleRate`."""
    return bool(_RATE.fullmatch(re.sub(r"[-_ ]", "", name.lower())))


def millivolts_per(unit: str) -> float | None:
    """The size of a unit of voltage in mV; None for any other unit."""
    unit = re.sub(r"volts?$", "v", unit.replace(" ", "").lower())
    for word, letter in _PREFIXES.items():
        unit = unit.replace(word, letter)
    # The micro sign comes in two code points, and mangled by every code page.
    return _MILLIVOLTS.get(re.sub(r"^([^\x00-\x7f]{1,2}|\?)v$", "uv", unit))


def split_leads(leads: str | Sequence[str] | None) -> tuple[str, ...]:
    """Names from a comma-separated string, or from a list of such strings."""
    items = [leads] if isinstance(leads, str) else leads or ()
    return tuple(name.strip() for item in items for name in item.split(",") if name.strip())


def choose_leads(
    names: Sequence[str], wanted: Sequence[str] = (), units: Sequence[str] = ()
) -> list[int]:
    """The indices of the channels to analyse, by their names alone.

    Those `wanted`, by name or by number from 1; else those named as ECG; else all that are not
    known, by name or unit, to be something else.
    """
    if wanted:
        if len(wanted) > MAX_LEADS:
            raise InputError(f"{len(wanted)} leads are too many; choose at most {MAX_LEADS}")
        return [find_channel(names, name) for name in wanted]
    chosen = [index for index, name in enumerate(names) if is_ecg(name)]
    if not chosen:
        chosen = [index for index, name in enumerate(names) if not is_other(name)]
        chosen = [index for index in chosen if units and millivolts_per(units[index])] or chosen
        if not chosen:
            raise InputError(f"no channel is ECG among {listed(names)}; choose with --leads")
        if len(chosen) > MAX_LEADS:
            raise InputError(f"none of {len(names)} channels is named as ECG; choose with --leads")
        if len(chosen) > 1:
            log.warning(
                "no channel is named as ECG, so reading %s; "
                "choose others with --leads, or leads= in a URL",
                listed([names[index] for index in chosen]),
            )
    return chosen[:MAX_LEADS]


def find_channel(names: Sequence[str], wanted: str, role: str = "leads") -> int:
    """The index of a channel that the user gave by name, or by number from 1."""
    folded = [name.strip().casefold() for name in names]
    if wanted.casefold() in folded:
        return folded.index(wanted.casefold())
    parts = [index for index, name in enumerate(folded) if wanted.casefold() in name.split()]
    if len(parts) == 1 and not wanted.isdecimal():  # As A2 is of `A2 ECG`.
        return parts[0]
    if re.fullmatch(r"[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"there is no channel {wanted!r}; choose {role} from {listed(names)}, "
        f"or by number from 1 to {len(names)}"
    )


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:30]) for name in names[:20]) + (", ..." if names[20:] else "")
