"""The statements made about a whole 10 s ECG, as the SCP-ECG codes that PTB-XL uses."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from monitor.errors import InputError

PTBXL_TABLE = "ptbxl_database.csv"

_LUDB_PHRASES = {
    "rhythm: sinus rhythm": "SR",
    "rhythm: sinus bradycardia": "SBRAD",
    "rhythm: sinus tachycardia": "STACH",
    "rhythm: sinus arrhythmia": "SARRH",
    "rhythm: irregular sinus rhythm": "SARRH",
    "rhythm: atrial fibrillation": "AFIB",
    "rhythm: atrial flutter": "AFLT",
    " pacing": "PACE",
}


class Statement(NamedTuple):
    """What PTB-XL says of one ECG."""

    patient: str
    codes: frozenset[str]


def ludb_codes(comments: Sequence[str]) -> frozenset[str]:
    text = "\n".join(comments).lower()
    return frozenset(code for phrase, code in _LUDB_PHRASES.items() if phrase in text)


def commented_statement(comments: Sequence[str]) -> Statement | None:
    """From the header comments `patient: 18792` and `scp: NORM SR`."""
    fields = {key: text.strip() for key, _, text in (c.partition(":") for c in comments)}
    if not fields.get("patient") or "scp" not in fields:
        return None
    return Statement(fields["patient"], frozenset(fields["scp"].split()))


def read_ptbxl_table(path: Path, text: str) -> dict[int, Statement]:
    """By the number of the ECG, from the text of `ptbxl_database.csv`."""
    try:
        return {
            int(row["ecg_id"]): Statement(
                str(int(float(row["patient_id"]))),
                frozenset(re.findall(r"'([^']+)'", row["scp_codes"])),
            )
            for row in csv.DictReader(text.splitlines())
        }
    except (KeyError, TypeError, ValueError, OverflowError, csv.Error) as error:
        raise InputError(
            f"{path} needs ecg_id, patient_id and scp_codes in every row; download it again"
        ) from error
