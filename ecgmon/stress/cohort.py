"""Finds the patients for each case in a folder of databases."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from ecgmon.stress import compressions, donors, episodes, unattached, vf_patients
from ecgmon.stress.case import Case
from ecgmon.stress.cases import CASES
from ecgmon.stress.compressions import PulsePatient
from ecgmon.stress.donors import Donor
from ecgmon.stress.episodes import Episode
from ecgmon.stress.groups import Source
from ecgmon.stress.trial import Trial
from ecgmon.stress.unattached import NoiseSeed, Seed
from ecgmon.stress.vf_patients import VfPatient
from ecgmon.validation.records import Record, find_records
from monitor.errors import InputError

MAX_DONORS = 40

_DATABASES: dict[type, tuple[str, ...]] = {
    Donor: donors.DATABASES,
    Episode: episodes.DATABASES,
    PulsePatient: compressions.DATABASES,
    VfPatient: vf_patients.DATABASES,
    Seed: (),
    NoiseSeed: unattached.NOISE_DATABASES,
}


class Cohort:
    """A record is read only when a case reaches it, and only once for each kind of source."""

    def __init__(self, data: str | Path, max_donors: int = MAX_DONORS) -> None:
        self._data, self._max_donors = data, max_donors
        self._records = [record for record in find_records(data) if record.has_signal]
        self._found: dict[tuple[type, Path], Source | None] = {}

    def sources(self, case: Case[Any]) -> list[Source]:
        """One for each patient: the first who fit, or everyone if the case says so."""
        databases = _DATABASES[case.group.source]
        limit = self._max_donors if case.group.capped else None
        if sources := list(islice(self._fitting(case, databases), limit)):
            return sources
        raise InputError(
            f"{self._data} has no patient for the case {case.name}; "
            f"download {', '.join(databases)} into it from physionet.org"
        )

    def lacks_noise_for(self, case: Case[Any]) -> bool:
        """The case needs nstdb's noise records, which no other does, and they are not here."""
        return case.group.source is NoiseSeed and not self._noise_seeds

    def trial(self, name: str, patient: str, leads: int | None = None, form: int = 0) -> Trial:
        """One trial again, to look at: `trial("standstill", "mitdb/100", 1)`.

        It has the most leads that the case is played with, unless `leads` is given.
        """
        for source in self.sources(CASES[name]):
            if source.patient == patient:
                return CASES[name].make(source, leads or max(CASES[name].leads), form)
        raise InputError(f"{patient} is not in the case {name}; take a patient from its results")

    @cached_property
    def _noise_seeds(self) -> list[NoiseSeed]:
        return unattached.find_noise_seeds(self._records)

    def _fitting(self, case: Case[Any], databases: tuple[str, ...]) -> Iterator[Source]:
        if case.group.source is Seed:
            yield from map(Seed, range(unattached.SEEDS))
            return
        if case.group.source is NoiseSeed:
            yield from self._noise_seeds
            return
        taken = set()
        for database in databases:
            for record in self._records:
                if record.database == database and record.patient not in taken:
                    source = self._source(case.group.source, record)
                    if source and case.group.fits(source):
                        taken.add(record.patient)
                        yield source

    def _source(self, kind: type, record: Record) -> Source | None:
        if (kind, record.path) not in self._found:
            self._found[kind, record.path] = _read(kind, record)
        return self._found[kind, record.path]


def _read(kind: type, record: Record) -> Source | None:
    if kind is PulsePatient:
        return compressions.find_pulse_patient(record)
    if record.database == "challenge2015" and record.name not in episodes.CHALLENGE_RUNS_S:
        return None
    reference = record.read_reference()
    if kind is Donor:
        return donors.find_donor(record, reference, record.read_signal())
    if kind is VfPatient:
        if not len(reference.vf):
            return None
        return vf_patients.find_vf_patient(record, reference, record.read_signal())
    if reference.alarm or len(reference.vf) or len(reference.vt):
        return episodes.find_episode(record, reference, record.read_signal())
    return None
