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
_SNOMED_CODES = {
    "SR": (426783006,),
    "SBRAD": (426177001,),
    "STACH": (427084000,),
    "SARRH": (427393009,),
    "AFIB": (164889003,),
    "AFLT": (164890007,),
    "PSVT": (426761007, 67198005, 251166008, 233897008),  # The last two are re-entrant.
    "SVTAC": (713422000, 426648003),  # Atrial and junctional tachycardia.
    "SVARR": (17366009, 195101003),  # A wandering atrial pacemaker.
    "PACE": (10370003, 251268003, 251266004),
    "PVC": (17338001, 427172004, 164884008, 11157007, 251180001),
    "PAC": (284470004, 63593006, 251173003, 251164006),
    "BIGU": (11157007, 251173003),
    "TRIGU": (251180001,),
    "1AVB": (270492004,),
    "2AVB": (195042002, 54016002, 426183003),
    "3AVB": (27885002,),
    "LPR": (164947007,),
    "CLBBB": (164909002, 733534002),
    "CRBBB": (59118001, 713427006),
    "IRBBB": (713426002,),
    "ILBBB": (251120003,),
    "IVCD": (698252002,),
    "WPW": (74390002, 195060002),
    "LNGQT": (111975006,),
    "LVOLT": (251146004,),
}


class Statement(NamedTuple):
    """What PTB-XL says of one ECG."""

    patient: str
    codes: frozenset[str]


def ludb_codes(comments: Sequence[str]) -> frozenset[str]:
    text = "\n".join(comments).lower()
    return frozenset(code for phrase, code in _LUDB_PHRASES.items() if phrase in text)


def chapman_codes(comments: Sequence[str]) -> frozenset[str]:
    """From the comment `Dx: 164889003,59118001`. A SNOMED code with no match stays a number."""
    listed = " ".join(comment for comment in comments if comment.startswith("Dx:"))
    codes: set[str] = set()
    for number in re.findall(r"\b\d{6,18}\b", listed):
        matches = {scp for scp, snomed in _SNOMED_CODES.items() if int(number) in snomed}
        codes |= matches or {number}
    return frozenset(codes)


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
