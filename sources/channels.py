"""Telling ECG channels from the others by name, and their units."""

import logging
import re
from collections.abc import Sequence

from monitor.errors import InputError
from monitor.stream import MAX_LEADS

log = logging.getLogger(__name__)

_LEAD = r"(ml|d|m)?i{1,3}|a?v[rlf]|(mod\.?)?v[1-9]?r?|v[xyz]|mcl\d?|(ml|mv|cm|cc|cs|d)[1-6]"
_ECG = re.compile(rf"e[ck]g|экг|心电|心電|^lead|^({_LEAD})(-({_LEAD}))?$")
_OTHER = re.compile(
    r"pleth|ppg|resp|spo2|sao2|pulse|press|temp(?!s|o)|accel|gyro|flow|thor|abdo|snor|e[emo]g"
    r"|status|marker|event|annot|label|quality|(?<!calib)rate|peak|batt|count(?!s)"
    r"|index|lead.?s?.?off|time|millis|micros"
    r"|(?<![a-z])([an]?i?bp|art|pap|cvp|icp|co2|hr|bpm|rr|ibi|acc|eda|gsr|ir|red|seq|id|lo)(?![a-z])"
    r"|^(fp|af|f|fc|c|cp|t|p|po|o)(z|\d{1,2})\b"
)
_MILLIVOLTS = {"v": 1000.0, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n"}


def is_ecg(name: str) -> bool:
    return bool(_ECG.search(name.strip().lower())) and not is_other(name)


def is_other(name: str) -> bool:
    """True for a channel that is known not to be ECG, such as PLETH, ABP or RESP."""
    return bool(_OTHER.search(name.strip().lower()))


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
    """The indices of the channels to analyse.

    Those `wanted`, by name or by number from 1; else those named as ECG; else all that are not
    known, by name or unit, to be something else.
    """
    if wanted:
        if len(wanted) > MAX_LEADS:
            raise InputError(f"{len(wanted)} leads are too many; choose at most {MAX_LEADS}")
        return [_find(names, name) for name in wanted]
    chosen = [index for index, name in enumerate(names) if is_ecg(name)]
    if not chosen:
        chosen = [index for index, name in enumerate(names) if not is_other(name)]
        chosen = [index for index in chosen if units and millivolts_per(units[index])] or chosen
        if not chosen:
            raise InputError(f"no channel is ECG among {_listed(names)}; choose with --leads")
        if len(chosen) > MAX_LEADS:
            raise InputError(f"none of {len(names)} channels is named as ECG; choose with --leads")
        if len(chosen) > 1:
            log.warning(
                "no channel is named as ECG, so reading %s; choose others with --leads",
                _listed([names[index] for index in chosen]),
            )
    return chosen[:MAX_LEADS]


def _find(names: Sequence[str], wanted: str) -> int:
    folded = [name.strip().casefold() for name in names]
    if wanted.casefold() in folded:
        return folded.index(wanted.casefold())
    if re.fullmatch(r"[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"there is no channel {wanted!r}; choose leads from {_listed(names)}, "
        f"or by number from 1 to {len(names)}"
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:30]) for name in names[:20]) + (", ..." if names[20:] else "")
