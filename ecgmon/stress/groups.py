"""Which patients have the waves that a case needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from ecgmon.stress import altered, arrests, dead_leads
from ecgmon.stress.compressions import PulsePatient
from ecgmon.stress.donors import Donor
from ecgmon.stress.episodes import Episode
from ecgmon.stress.unattached import NoiseSeed, Seed
from ecgmon.stress.vf_patients import VfPatient
from ecgmon.stress.waves import band, usual_size

Source = Donor | Episode | PulsePatient | VfPatient | Seed
S = TypeVar("S", bound=Source)

_MIN_P_MV = 0.05  # A smaller P wave would make standstill no harder than a flat line.
_MIN_T_MV = 0.15  # A smaller T wave is mostly noise once it is enlarged.
_MAX_NARROW_S = 0.12


@dataclass(frozen=True)
class Group(Generic[S]):
    source: type[S]
    fits: Callable[[S], bool]
    capped: bool = True
    """Only the first who fit are taken."""

    @property
    def everyone(self) -> Self:
        return replace(self, capped=False)


def _has_two_live_leads(donor: Donor) -> bool:
    sizes_mv = dead_leads.qrs_sizes(donor)
    return LONG_WITH_TWO.fits(donor) and bool(sizes_mv.min() >= dead_leads.MIN_LIVE_MV)


def _has_clear_beats(patient: VfPatient) -> bool:
    """The calm rhythm is large enough to prove that the VF is over."""
    if patient.calm is None:
        return False
    size_mv = usual_size(band(patient.calm, patient.fs, 2, 40), patient.fs)[0]
    return bool(size_mv >= dead_leads.MIN_LIVE_MV)


def _is_narrow(donor: Donor) -> bool:
    return donor.qrs_s[1] - donor.qrs_s[0] < _MAX_NARROW_S


ANY = Group(Donor, lambda donor: True)
WITH_P = Group(Donor, lambda donor: donor.p_wave.size_mv >= _MIN_P_MV)
WITH_T = Group(Donor, lambda donor: donor.t_wave.size_mv >= _MIN_T_MV)
WITH_V = Group(Donor, lambda donor: donor.v_beat is not None)
NARROW = Group(Donor, _is_narrow)
LONG = Group(Donor, lambda donor: donor.duration_s >= altered.REAL_S)
WITH_RUN = Group(Episode, lambda episode: True).everyone
WITH_VF = Group(Episode, lambda episode: episode.fibrillation is not None).everyone
WITH_PULSE = Group(PulsePatient, lambda patient: True)
LONG_WITH_TWO = Group(Donor, lambda donor: LONG.fits(donor) and donor.samples.shape[1] == 2)
TWO_LIVE = Group(Donor, _has_two_live_leads)
UNBROKEN_VF = Group(VfPatient, lambda patient: True).everyone
LONG_VF = Group(VfPatient, lambda patient: patient.vf_s >= arrests.COMPRESSED_VF_S).everyone
VF_AND_CALM = Group(VfPatient, _has_clear_beats).everyone
SEEDS = Group(Seed, lambda seed: True).everyone
NOISE_SEEDS = Group(NoiseSeed, lambda seed: True).everyone
