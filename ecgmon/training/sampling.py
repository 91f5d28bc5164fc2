"""Draws training strips from whole records: cut, sped up, composed, joined and spliced."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgmon.training import arrests, augmenting, complexes, composing, strips
from ecgmon.training.cohort import RESTING_DATABASES
from ecgmon.training.complexes import Complexes
from ecgmon.training.corpus import Labelled
from ecgmon.training.noise import NoiseBank, log_uniform
from ecgmon.training.strips import Strip
from monitor.signal.conditioning import RATE_HZ
from monitor.signal.framing import FRAME_S

FRAMES = 500
_SHORT_FRAMES = 240
"""Nearly all of a resting ECG of 10 s."""

_SHARES = {
    "mitdb": 0.115,
    "svdb": 0.085,
    "incartdb": 0.04,
    "cudb": 0.045,
    "vfdb": 0.06,
    "challenge2015": 0.1,
    "challenge2014": 0.07,
    "challenge2017": 0.025,
    "afpdb": 0.01,
    "resting": 0.06,
    "bursts": 0.045,
    "arrests": 0.08,
    "real complexes": 0.215,
    "drawn complexes": 0.03,
    "test rig": 0.008,
    "no heart": 0.02,
}
"""How often each kind of strip is drawn. Within a database, every record is as likely."""

_FASTEST_BPM = 265
_BURST_HZ = 2.4
"""A piece of a VF episode with slower waves may be chest compressions, and makes no burst."""


class StripSampler:
    def __init__(self, corpus_records: Sequence[Labelled], bank: NoiseBank, rng: Generator) -> None:
        self._bank, self._rng = bank, rng
        whole = [labelled for labelled in corpus_records if len(labelled.strip.marks) >= FRAMES]
        self._records = {
            name: [labelled for labelled in whole if labelled.database == name] for name in _SHARES
        }
        self._classed = self._records["mitdb"] + self._records["svdb"]
        self._resting = [t for t in corpus_records if t.database in RESTING_DATABASES]
        self._not_sinus = [t for t in self._resting if t.strip.marks[0, strips.SINUS] == 0]
        self._not_sinus += 2 * [t for t in self._resting if t.is_flutter]
        self._arrests = [t for t in whole if np.any(np.diff(t.episodes_s) > 3)]
        self._fibrillating = [t for t in whole if arrests.has_vf(t)]
        present = {
            **self._records,
            "resting": self._resting,
            "bursts": self._arrests,
            "arrests": self._fibrillating,
            **dict.fromkeys(("real complexes", "drawn complexes", "test rig", "no heart"), whole),
        }
        self._shares = np.array([share * bool(present[kind]) for kind, share in _SHARES.items()])

    def _any(self, corpus_records: Sequence[Labelled]) -> Labelled:
        return corpus_records[int(self._rng.integers(len(corpus_records)))]

    def _speed(self) -> float:
        return log_uniform(self._rng, 0.82, 1.22) if self._rng.random() < 0.7 else 1.0

    def cut(self, labelled: Labelled, speed: float | None = None) -> Strip:
        rng, speed = self._rng, speed or self._speed()
        length_s = FRAMES * FRAME_S * speed
        latest_s = labelled.strip.duration_s - length_s
        start_s = rng.uniform(0, max(latest_s, 0))
        if len(labelled.highlights_s) and rng.random() < labelled.highlight_share:
            start_s = rng.choice(labelled.highlights_s) - rng.uniform(0.2, 0.9) * length_s
        return labelled.strip.cut(float(np.clip(start_s, 0, max(latest_s, 0))), FRAMES, speed)

    def hurried(self, labelled: Labelled) -> Strip:
        """A record played fast, which stands in for a child: narrow beats at a high rate."""
        strip = self.cut(labelled, self._rng.uniform(1.4, 2.7))
        too_fast = len(strip.beats_s) > _FASTEST_BPM * strip.duration_s / 60
        if too_fast or np.any(strip.marks[:, strips.VENTRICULAR] != 0):
            return self.cut(labelled)
        return strip

    def _short(self) -> Strip:
        """Resting ECGs end to end, which also shows a change of electrodes."""
        rng = self._rng
        pieces: list[Strip] = []
        while sum(len(piece.marks) for piece in pieces) < FRAMES:
            group = self._not_sinus if self._not_sinus and rng.random() < 0.25 else self._resting
            speed = rng.uniform(0.8, 1.03)
            pieces.append(self._any(group).strip.cut(0.05, _SHORT_FRAMES, speed))
            for column in (strips.SINUS, strips.ATRIAL):
                pieces[-1].mark(column, 0, 2, np.nan)
            pieces[-1].mark(strips.BEATS_KNOWN, 0, 0.2, np.nan)
        strip = pieces[0]
        for piece in pieces[1:]:
            strip = strips.followed_by(strip, piece)
        return strip.cut(rng.uniform(0, 0.7), FRAMES)

    def complexes_of(self, labelled: Labelled) -> Complexes | None:
        """The patient's own normal beats, with ventricular ones of their own or borrowed."""
        rng = self._rng
        own = complexes.real_complexes(labelled.strip, rng)
        if own and not (own.ventricular and rng.random() < 0.7):
            other = complexes.real_complexes(self._any(self._classed).strip, rng)
            own = other and complexes.with_borrowed_ectopy(own, other, rng)
        if own and rng.random() < 0.35:
            return replace(
                own, ventricular=complexes.stretched(own.ventricular, rng.uniform(1, 1.7))
            )
        if own and rng.random() < 0.08:
            return replace(own, normal=complexes.stretched(own.normal, rng.uniform(0.45, 0.75)))
        return own

    def _burst(self, labelled: Labelled) -> Strip | None:
        """A few seconds from inside one of the patient's episodes of VT or VF."""
        rng, speed = self._rng, self._speed()
        length_s = log_uniform(rng, 1.3, 4.5)
        room_s = np.maximum(np.diff(labelled.episodes_s)[:, 0] - length_s * speed - 0.5, 0)
        if not room_s.any():
            return None
        which = rng.choice(len(room_s), p=np.sqrt(room_s) / np.sqrt(room_s).sum())
        start_s = labelled.episodes_s[which, 0] + 0.4 + room_s[which] * rng.random() ** 2
        burst = labelled.strip.cut(start_s, round(length_s / FRAME_S), speed)
        power = (np.abs(np.fft.rfft(burst.trace, 8 * RATE_HZ)) ** 2).sum(axis=0)
        wave_hz = (8 + power[8:].argmax()) / 8
        counted = np.all(burst.marks[:, strips.BEATS_KNOWN] == 1) and len(burst.beats_s)
        if len(burst.beats_s) < 5 if counted else wave_hz < max(_BURST_HZ, 4.5 / length_s):
            return None
        burst.marks[:, strips.FIBRILLATION] = np.where(counted, 0, np.nan)
        return burst

    def _calm(self, labelled: Labelled) -> Strip | None:
        for _ in range(5):
            latest_s = labelled.strip.duration_s - 1.25 * FRAMES * FRAME_S
            strip = labelled.strip.cut(self._rng.uniform(0, latest_s), FRAMES, self._speed())
            if not np.any(strip.marks[:, strips.VENTRICULAR] == 1):
                return strip
        return None

    def with_bursts(self, labelled: Labelled, *, is_own: bool) -> Strip | None:
        """A calm rhythm, the patient's own or a stranger's, broken by the patient's VT or VF."""
        rng = self._rng
        host = labelled if is_own else self._any(self._classed)
        if not (strip := self._calm(host)):
            return None
        for at_s in (rng.uniform(2, 6), rng.uniform(12, 14.5)):
            fade_s = rng.uniform(0.02, 0.15)
            if rng.random() < 0.15 and (more := self._calm(host)):  # A splice alone is no VT.
                strips.insert(strip, more.cut(0, int(rng.integers(30, 100))), at_s, fade_s)
            elif burst := self._burst(labelled) or self._burst(labelled):
                if not is_own:
                    size = augmenting.peak_mv(strip).max() * log_uniform(rng, 0.3, 1.6)
                    burst.trace *= size / (np.abs(burst.trace).max() + 1e-6)
                strips.insert(strip, burst, at_s, fade_s)
                strip.mark(strips.VENTRICULAR, at_s, at_s + burst.duration_s + 0.7, 1)
        return strip

    def in_arrest(self, labelled: Labelled, *, is_own: bool) -> Strip:
        """The patient's VF, which mostly follows a calm rhythm: their own, or a stranger's."""
        rng = self._rng
        vf = arrests.fibrillation(labelled, FRAMES, rng)
        if rng.random() < 0.15:  # Two patients' waves, added, are a third's.
            arrests.blend(vf, arrests.fibrillation(self._any(self._fibrillating), FRAMES, rng), rng)
        calm = self._calm(labelled if is_own else self._any(self._classed))
        if calm and (not is_own or rng.random() < 0.5):
            size_mv = augmenting.peak_mv(calm).max() * log_uniform(rng, 0.1, 1.3)
            vf.trace *= max(size_mv, arrests.FINEST_MV) / augmenting.peak_mv(vf).max()
        if rng.random() < 0.3:
            arrests.add_compressions(vf, rng)
        if not calm or (chance := rng.random()) < 0.25:
            return vf
        if chance < 0.85:
            return strips.join(calm, vf, rng.uniform(2, 11))
        return strips.join(vf, calm, rng.uniform(6, 14))

    def _draw(self) -> Strip:
        rng = self._rng
        kind = list(_SHARES)[rng.choice(len(_SHARES), p=self._shares / self._shares.sum())]
        if kind == "no heart":
            return augmenting.no_heart(self._bank, FRAMES, rng)
        if kind == "drawn complexes":
            return composing.compose(complexes.drawn_complexes(rng), FRAMES, rng)
        if kind == "test rig":
            return composing.steady(complexes.rig_complexes(rng), FRAMES, rng)
        if kind == "real complexes":
            group = self._resting if self._resting and rng.random() < 0.55 else self._classed
            own = self.complexes_of(self._any(group))
            return composing.compose(own, FRAMES, rng) if own else self._draw()
        if kind == "resting":
            return self._short()
        if kind == "bursts":
            labelled = self._any(self._arrests)
            return self.with_bursts(labelled, is_own=rng.random() < 0.5) or self._draw()
        if kind == "arrests":
            return self.in_arrest(self._any(self._fibrillating), is_own=rng.random() < 0.5)
        labelled = self._any(self._records[kind])
        if kind in ("mitdb", "svdb", "incartdb") and rng.random() < 0.13:
            return self.hurried(labelled)
        if kind == "vfdb" and rng.random() < 0.2:  # Slower and broader, as under drugs.
            strip = self.cut(labelled, rng.uniform(0.65, 0.85))
            fibrillating = strip.marks[:, strips.FIBRILLATION] == 1
            strip.marks[fibrillating, strips.FIBRILLATION] = np.nan
            return strip
        return self.cut(labelled)

    def strip(self) -> Strip:
        """Joined now and then, so that rhythms start and stop."""
        rng = self._rng
        strip = self._draw()
        augmenting.vary_heart(strip, rng)
        if strips.is_weakly_labelled(strip):
            return strip
        chance = rng.random()
        if chance < 0.02:
            augmenting.rail(strip, rng)
            return strip
        if chance < 0.07:
            other = augmenting.no_heart(self._bank, FRAMES, rng)
        elif chance < 0.25 and np.any(strip.marks[:, strips.VENTRICULAR] == 1):
            other = self.cut(self._any(self._classed))
        else:
            return strip
        pair = (other, strip) if rng.random() < 0.55 else (strip, other)
        return strips.join(*pair, rng.uniform(2, 15))
