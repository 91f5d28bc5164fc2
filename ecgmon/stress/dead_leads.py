"""Some leads fall to amplifier hiss, while the others go on showing every beat."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgmon.stress.altered import real
from ecgmon.stress.donors import Donor
from ecgmon.stress.trial import LEAD_IN_S, Trial
from ecgmon.stress.waves import join
from monitor.arrays import F64

MIN_LIVE_MV = 0.3
"""The least QRS with which a lead that is left alone shows the heart."""
LIMBS, CHEST = range(6), range(6, 12)

_LEAD_I, _LEAD_II = np.array([0.6, 0.3]), np.array([1.0, 0.0])
_TWELVE = np.array(
    [
        _LEAD_I,
        _LEAD_II,
        _LEAD_II - _LEAD_I,
        -(_LEAD_I + _LEAD_II) / 2,
        _LEAD_I - _LEAD_II / 2,
        _LEAD_II - _LEAD_I / 2,
        *([np.sin(angle), np.cos(angle)] for angle in np.radians(np.linspace(0, 75, 6))),
    ]
).T
"""From two real leads: the limb leads by Einthoven's law, and a sweep across the chest."""
_OWN_NOISE_MV = 0.004


def qrs_sizes(donor: Donor, mix: F64 | None = None) -> F64:
    """Peak to peak, in each of the donor's leads or in each mixture of them."""
    wave = donor.qrst
    qrs = wave.mv[(wave.times_s >= donor.qrs_s[0]) & (wave.times_s <= donor.qrs_s[1])]
    return np.asarray(np.ptp(qrs if mix is None else qrs @ mix, axis=0))


def one_of_two(donor: Donor, rng: Generator, *, dead: int) -> Trial:
    return _die(_alive(donor, rng), [dead], rng, f"lead {dead + 1} dies", qrs_sizes(donor))


def six_of_twelve(donor: Donor, rng: Generator, *, dead: range) -> Trial:
    what = f"the {'limb' if dead == LIMBS else 'chest'} leads die"
    return _die(_twelve(donor, rng), dead, rng, what, qrs_sizes(donor, _TWELVE))


def largest_of_twelve(donor: Donor, rng: Generator) -> Trial:
    """Only the two smallest leads that show the heart are left, which were hardly those in use."""
    sizes_mv = qrs_sizes(donor, _TWELVE)
    live = [lead for lead in sizes_mv.argsort() if sizes_mv[lead] >= MIN_LIVE_MV][:2]
    dead = [lead for lead in range(len(sizes_mv)) if lead not in live]
    return _die(_twelve(donor, rng), dead, rng, "all but two small leads die", sizes_mv)


def _alive(donor: Donor, rng: Generator) -> Trial:
    return real(donor, LEAD_IN_S - rng.random(), "")


def _twelve(donor: Donor, rng: Generator) -> Trial:
    trial = _alive(donor, rng)
    return replace(trial, samples=rng.normal(trial.samples @ _TWELVE, _OWN_NOISE_MV))


def _die(trial: Trial, dead: Sequence[int], rng: Generator, what: str, sizes_mv: F64) -> Trial:
    cut, hiss_mv = round(trial.onset_s * trial.fs), rng.uniform(0.003, 0.03)
    hiss = rng.normal(0, hiss_mv, (len(trial.samples) - cut, len(dead)))
    trial.samples[:, dead] = join(trial.fs, trial.samples[:cut, dead], hiss)
    left_mv = np.delete(sizes_mv, dead).max()
    return replace(trial, detail=f"{what}, hiss {hiss_mv:.3f} mV, QRS left {left_mv:.1f} mV")
