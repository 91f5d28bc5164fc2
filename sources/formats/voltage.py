"""What the unit that a file gives a channel makes of its values."""

import re

from monitor.errors import InputError
from sources.channels.names import is_ecg, millivolts_per

_OTHER_QUANTITY = re.compile(
    r"mm ?hg|[hk]?pa|m?bar|cm ?h2[o0]|%|[br]?pm|(°|deg) ?[cf]|[kmµμu]?(ohms?|ω)|[µμu]s|hz"
    r"|m?l(/(s|min))?|m?g|m/s\S*",
    re.IGNORECASE,
)
_MULTIPLE = re.compile(r"(\d*\.?\d+)\s*(\D+)")
_SOME_VOLTAGE = re.compile(
    r"[kcdp]v|.*(?<![a-z])([mnuµμ]?v|\w*volts?)\s*[*/^x×].*|.*[*/×]\s*[mnuµμ]?v", re.I
)


def is_other_quantity(unit: str) -> bool:
    """True for a unit such as mmHg or %, which no ECG has."""
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip()))


def scale_to_mv(unit: str) -> float:
    """Values with no unit, or with a remark such as `raw` or `counts`, are taken as they are."""
    for part in map(str.strip, re.split(r";|,\s", unit)):  # As in `filtered, uV`.
        if size_mv := millivolts_per(part):
            return size_mv
        if (found := _MULTIPLE.fullmatch(part)) and (size_mv := millivolts_per(found[2])):
            return float(found[1]) * size_mv or size_mv
        if _SOME_VOLTAGE.fullmatch(part) and not is_ecg(part):
            raise InputError(
                f"its unit, {part[:30]!r}, is not understood; "
                "pass --unit V, mV or uV to say what its values are in"
            )
    return 1.0
