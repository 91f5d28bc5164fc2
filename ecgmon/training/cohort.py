"""Which records training uses, and the fold of each patient."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ecgmon.validation.records import Record, find_records
from monitor.errors import InputError

_OPTIONAL = ("challenge2014", "ptbxl", "ludb", "vitaldb", "incartdb", "chapman")
"""Without these, the models know less of pacing, P waves, V beats, flutter and what mimics AF."""
WAVEFORM_DATABASES = (
    *("mitdb", "svdb", "cudb", "vfdb", "challenge2015", "challenge2017", "afpdb"),
    *("challenge2014", "ptbxl", "ludb", "incartdb", "chapman"),
)
"""Not cpsc2019, whose licence is unconfirmed."""
RESTING_DATABASES = ("ptbxl", "ludb", "chapman")
INTERVAL_DATABASES = ("ltafdb", "afdb", "mitdb", "nsrdb", "fantasia", "vitaldb")
OUTLOOK_DATABASES = ("ltafdb", "afdb")
"""Long enough to hold the hours before AF."""
P_WAVE_DATABASES = ("qtdb", "ludb", "mitdb", "ptbxl", "challenge2017")
"""Without qtdb, no P-wave network is trained, and the shipped one serves."""
WAVES_DATABASES = ("qtdb", "ludb", "ptbxl", "chapman")
"""The same goes for the waves network."""
NOISES = {"em": 3, "ma": 1, "bw": 1}
"""Weights. Electrode motion is the noise that looks most like a heart."""


def find_training_records(data: Path) -> dict[str, list[Record]]:
    """The records under `data` by database."""
    found = defaultdict(list)
    for record in find_records(data):
        # Of afpdb only the five-minute continuations have a known rhythm.
        if record.database != "afpdb" or record.name.endswith("c"):
            found[record.database].append(record)
    found["nstdb"] = [record for record in found["nstdb"] if record.name in NOISES]
    for name in (*WAVEFORM_DATABASES, "qtdb"):
        found[name] = [record for record in found[name] if record.has_signal]
    needed = sorted({*WAVEFORM_DATABASES, *INTERVAL_DATABASES, "nstdb"})
    if missing := [name for name in needed if not found[name] and name not in _OPTIONAL]:
        raise InputError(f"{data} lacks {', '.join(missing)}; download them from physionet.org")
    if missing := [name for name in _OPTIONAL if not found[name]]:
        logging.getLogger(__name__).warning(
            "%s lacks %s, so the models will be worse than the shipped", data, ", ".join(missing)
        )
    return {name: found[name] for name in (*needed, "qtdb")}


def assign_folds(records: Mapping[str, Sequence[Record]], folds: int) -> dict[str, int]:
    """Deal the patients out in order of name, so that every fold has its share of each database."""
    patients: list[str] = []
    for name, group in records.items():
        own = {record.patient for record in group}
        if name != "nstdb" and 0 < len(own) < folds:
            raise InputError(f"{name} has {len(own)} patients; add records or lower --folds")
        patients += sorted(own) if name not in ("nstdb", "qtdb") else []
    # Many of qtdb's patients are in other databases too, and stay in the folds that they have.
    new = sorted({record.patient for record in records.get("qtdb", ())} - set(patients))
    return {patient: i % folds for dealt in (patients, new) for i, patient in enumerate(dealt)}
