"""The start of every built rhythm: a donor's real ECG, then a baseline to put waves on."""

import numpy as np
from numpy.random import Generator

from ecgmon.stress.donors import Donor
from ecgmon.stress.trial import LEAD_IN_S, Trial
from ecgmon.stress.waves import Wave, join, regular_times
from monitor.arrays import F64

_WANDER_MV = 0.03
_BREATH_HZ = 0.25


class Draft:
    """The real ECG up to the start of a P wave, then a bare baseline to put waves on."""

    def __init__(self, donor: Donor, rng: Generator, event_s: float) -> None:
        self._donor, fs = donor, donor.fs
        n_real = int(np.searchsorted(donor.beats_s, LEAD_IN_S))
        cut = round((donor.beats_s[n_real] + donor.p_wave.times_s[0]) * fs)
        times_s = np.arange(round(event_s * fs))[:, None] / fs
        baseline = rng.normal(0, donor.noise_mv, (len(times_s), len(donor.noise_mv)))
        baseline += _WANDER_MV * np.sin(2 * np.pi * _BREATH_HZ * times_s)
        self.samples = join(fs, donor.samples[:cut], baseline)
        self.onset_s, self.end_s = cut / fs, len(self.samples) / fs
        self._beats_s = donor.beats_s[:n_real]
        self.last_beat_s = float(self._beats_s[-1])
        own_rr_s = np.roll(np.diff(donor.beats_s), 1 - n_real)
        due_s = self.last_beat_s + np.cumsum(np.resize(own_rr_s, round(2 * event_s)))
        self.sinus_s: F64 = due_s[due_s < self.end_s]
        """When the R peaks would have come, at the patient's own intervals."""

    def add_p_waves(self) -> None:
        self._donor.p_wave.add_to(self.samples, self._donor.fs, self.sinus_s)

    def add_beats(self, wave: Wave, beats_s: F64) -> None:
        wave.add_to(self.samples, self._donor.fs, beats_s)
        self._beats_s = np.append(self._beats_s, beats_s)

    def regular(self, bpm: float, rng: Generator) -> F64:
        """Beat times that start no sooner than the first QRS that did not come."""
        return regular_times(
            max(self.last_beat_s, self.sinus_s[0] - 60 / bpm), self.end_s, bpm, rng
        )

    def trial(self, detail: str) -> Trial:
        return Trial(
            samples=self.samples,
            fs=self._donor.fs,
            onset_s=self.onset_s,
            end_s=self.end_s,
            beats_s=self._beats_s,
            detail=detail,
        )
