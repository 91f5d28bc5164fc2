"""One patient's heart as a moving dipole, and the leads that see it.

Vectors are in mV along x (to the left), y (to the feet) and z (to the back).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import F64

# Dower's transform from the dipole to the eight independent leads: I, II and V1 to V6.
DOWER = np.array(
    [
        [0.632, -0.235, 0.059],
        [0.235, 1.066, -0.132],
        [-0.515, 0.157, -0.917],
        [0.044, 0.164, -1.387],
        [0.882, 0.098, -1.277],
        [1.213, 0.127, -0.601],
        [1.125, 0.127, -0.086],
        [0.831, 0.076, 0.230],
    ]
)
_I, _II, *_CHEST = np.eye(8)
LEADS: dict[str, F64] = {
    "II": _II,
    "V1": _CHEST[0],
    "V5": _CHEST[4],
    "I": _I,
    "III": _II - _I,
    "aVR": -(_I + _II) / 2,
    "aVL": _I - _II / 2,
    "aVF": _II - _I / 2,
    "V2": _CHEST[1],
    "V3": _CHEST[2],
    "V4": _CHEST[3],
    "V6": _CHEST[5],
}
"""Each lead as a mix of the eight, in the order in which a monitor would add them."""

_INFERIOR_INJURY = np.array([0.0, 0.33, 0.06])

BEAT_SPAN_S = (-0.35, 0.85)
"""Around its R peak, a beat has no effect outside this."""


@dataclass(frozen=True)
class Heartbeat:
    t: float
    """The R peak, in seconds."""
    label: Literal["N", "V"]
    cycle_s: float
    """The recent cycle length, which sets the QT interval."""
    has_p: bool = True
    size: float = 1.0
    injury: float = 0.0
    """From 0 to 1, at which the ST segment of lead II has risen by about 0.3 mV."""
    longer_qt_s: float = 0.0


@dataclass(frozen=True)
class _Wave:
    """A bell with its own width on each side."""

    peak_s: float
    rise_s: float
    fall_s: float
    vector: F64

    def at(self, t: F64) -> F64:
        lag = t - self.peak_s
        bell = np.exp(-0.5 * (lag / np.where(lag < 0, self.rise_s, self.fall_s)) ** 2)
        return np.outer(bell, self.vector)


class Heart:
    """Draws a patient: the size, axis and timing of each wave, and one ectopic focus."""

    def __init__(self, rng: np.random.Generator) -> None:
        def near(typical: ArrayLike, spread: float = 0.15) -> F64:
            vector = np.asarray(typical, dtype=np.float64)
            return vector + spread * float(np.linalg.norm(vector)) * rng.uniform(-1, 1, 3)

        size, width = rng.uniform(0.85, 1.3), rng.uniform(0.9, 1.15)
        self._qrs = [
            _Wave(-0.024 * width, 0.007, 0.007, size * near((-0.12, -0.10, -0.14), 0.3)),
            _Wave(0.0, 0.0115 * width, 0.0085 * width, size * near((0.85, 0.95, 0.30))),
            _Wave(0.021 * width, 0.009, 0.011, size * near((-0.10, -0.16, 0.50), 0.3)),
        ]
        self._pr_s = rng.uniform(0.14, 0.18)
        self._right_atrium = near((0.02, 0.10, -0.05))
        self._left_atrium = near((0.06, 0.07, 0.04))
        self._qtc_s = rng.uniform(0.39, 0.43)
        self._t = rng.uniform(0.7, 1.3) * near((0.24, 0.19, -0.13), 0.25)

        # From the right outflow tract (tall in II) or from the left apex (deep in II).
        focus = near((0.3, 1.5, 1.3)) if rng.random() < 0.5 else near((-0.7, -1.25, -0.9))
        self._ectopic = size * focus
        slur = rng.uniform(0.9, 1.15)
        self._wide_qrs = [
            _Wave(-0.050 * slur, 0.014, 0.016, size * near(0.10 * focus, 1.2)),
            _Wave(0.0, 0.020 * slur, 0.016 * slur, 0.92 * self._ectopic),
            _Wave(0.036 * slur, 0.014, 0.013, size * near(0.50 * focus, 0.35)),
        ]

    def dipole(self, beat: Heartbeat, t: F64) -> F64:
        """The beat's share of the dipole at the times `t`, shape (n, 3)."""
        waves = self._ventricular(beat) if beat.label == "V" else self._conducted(beat)
        return beat.size * sum((wave.at(t - beat.t) for wave in waves), np.zeros((len(t), 3)))

    def _conducted(self, beat: Heartbeat) -> list[_Wave]:
        stretch = min(beat.cycle_s, 1.5) ** (1 / 3)  # Fridericia's rule.
        t_peak = self._qtc_s * stretch - 0.04 - 0.08 * stretch + beat.longer_qt_s
        waves = [
            *self._qrs,
            _Wave(0.6 * t_peak, 0.05 * stretch, 0.06 * stretch, 0.14 * self._t),
            _Wave(t_peak, 0.050 * stretch, 0.034 * stretch, self._t),
            _Wave(t_peak + 0.17 * stretch, 0.04, 0.05, 0.05 * self._t),
        ]
        if beat.injury:
            waves.append(_Wave(0.06, 0.02, 0.55 * t_peak, beat.injury * _INFERIOR_INJURY))
        if beat.has_p:
            p_onset = -0.04 - self._pr_s * stretch**0.5
            waves += [
                _Wave(p_onset + 0.040, 0.018, 0.017, self._right_atrium),
                _Wave(p_onset + 0.068, 0.017, 0.016, self._left_atrium),
                _Wave(p_onset + 0.170, 0.040, 0.060, -0.15 * self._right_atrium),
            ]
        return waves

    def _ventricular(self, beat: Heartbeat) -> list[_Wave]:
        stretch = min(beat.cycle_s, 1.0) ** 0.4
        return [
            *self._wide_qrs,
            _Wave(0.115, 0.030, 0.07 * stretch, -0.15 * self._ectopic),
            _Wave(0.29 * stretch, 0.070 * stretch, 0.052 * stretch, -0.34 * self._ectopic),
        ]
