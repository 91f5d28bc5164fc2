"""Everything in an ECG that is not a beat: fibrillation, wander, muscle and movement."""

import numpy as np

from monitor.arrays import F64
from simulators.band_pass import BandPass

_CHANNELS = 8


class BandNoise:
    """Gaussian noise of unit power within a band, continuous from one call to the next."""

    def __init__(
        self,
        rng: np.random.Generator,
        fs: float,
        band_hz: tuple[float, float],
        channels: int,
        order: int = 2,
    ) -> None:
        low, high = band_hz[0], min(band_hz[1], 0.45 * fs)
        self._rng = rng
        self._channels = channels
        self._band_pass = BandPass(fs, (low, high), channels, order)
        self._scale = float(np.sqrt(fs / 2 / (high - low)))
        self.take(round(2 * fs / (high - low)))  # Let the filter fill.

    def take(self, n: int) -> F64:
        return self._band_pass.filter(self._rng.standard_normal((n, self._channels))) * self._scale


class Fibrillation:
    """A dipole driven by rotors, whose rates wander and whose sizes wax and wane.

    Each rotor traces an ellipse; `axes` has its two half-axes, shape (rotors, 2, 3). The
    harmonics skew the waves, as a front that arrives faster than it leaves, and stray wavelets
    roughen them.
    """

    def __init__(self, rng: np.random.Generator, fs: float, hz: float, axes: F64) -> None:
        rotors = len(axes)
        self._fs = fs
        self._axes = axes
        self._hz = hz * np.array([1.0, 1.16, 0.85])[:rotors]
        self._phase = rng.uniform(0, 2 * np.pi, rotors)
        self._skew = rng.uniform(0, 2 * np.pi, rotors)
        self._slow = BandNoise(rng, fs, (0.05, 0.5), 3 * rotors)
        self._wavelets = BandNoise(rng, fs, (0.6 * hz, 2.5 * hz), 3)
        self._quick = BandNoise(rng, fs, (0.5, 3.0), 2 * rotors)

    def take(self, n: int) -> F64:
        wander, swell, turn = np.split(self._slow.take(n), 3, axis=1)
        jitter, flicker = np.split(self._quick.take(n), 2, axis=1)
        hz = self._hz * (1 + 0.05 * wander + 0.11 * jitter)
        phase = self._phase + 2 * np.pi * np.cumsum(hz, axis=0) / self._fs
        self._phase = phase[-1] % (2 * np.pi)
        size = np.exp(0.4 * np.tanh(swell) + 0.15 * flicker)
        harmonics = 0.2 * np.sin(2 * phase + self._skew + 0.7 * turn) - 0.06 * np.sin(3 * phase)
        along, across = size * (np.sin(phase) + harmonics), size * np.cos(phase + 0.6 * turn)
        dipole: F64 = along @ self._axes[:, 0] + across @ self._axes[:, 1]
        return dipole + 0.13 * float(np.abs(self._axes).max()) * self._wavelets.take(n)


def ventricular_fibrillation(rng: np.random.Generator, fs: float) -> Fibrillation:
    main = np.array([[0.15, 0.55, 0.15], [0.10, 0.0, 0.35]]) * rng.uniform(0.9, 1.3)
    axes = np.concatenate([main[None], 0.13 * rng.uniform(-1, 1, (2, 2, 3))])
    return Fibrillation(rng, fs, rng.uniform(4.6, 6.0), axes)


def atrial_fibrillation(rng: np.random.Generator, fs: float) -> Fibrillation:
    main = np.array([[-0.005, 0.022, -0.028], [0.008, 0.010, 0.010]]) * rng.uniform(0.8, 1.4)
    axes = np.concatenate([main[None], 0.014 * rng.uniform(-1, 1, (2, 2, 3))])
    return Fibrillation(rng, fs, rng.uniform(5.5, 7.0), axes)


class Background:
    """What good electrodes on a resting patient add to the eight leads."""

    def __init__(self, rng: np.random.Generator, fs: float) -> None:
        self._wander = BandNoise(rng, fs, (0.03, 0.3), _CHANNELS)
        self._skin = BandNoise(rng, fs, (0.5, 8.0), _CHANNELS, order=1)
        self._muscle = BandNoise(rng, fs, (8.0, 90.0), _CHANNELS, order=1)
        self._muscle_mv = rng.uniform(0.005, 0.009)

    def take(self, n: int) -> F64:
        slow = 0.035 * self._wander.take(n) + 0.003 * self._skin.take(n)
        return slow + self._muscle_mv * self._muscle.take(n)


class Artefact:
    """Rubbed electrodes on straining muscle: larger than the QRS, in the QRS's own band."""

    def __init__(self, rng: np.random.Generator, fs: float) -> None:
        self._sway = BandNoise(rng, fs, (0.2, 2.0), _CHANNELS, order=1)
        self._rub = BandNoise(rng, fs, (2.0, 25.0), _CHANNELS, order=1)
        self._muscle = BandNoise(rng, fs, (15.0, 150.0), _CHANNELS)
        self._effort = BandNoise(rng, fs, (0.2, 2.0), 2)

    def take(self, n: int) -> F64:
        rubbing, straining = np.split(np.exp(0.5 * np.tanh(self._effort.take(n))), 2, axis=1)
        fast = 0.7 * rubbing * self._rub.take(n) + 0.7 * straining * self._muscle.take(n)
        noise: F64 = 1.1 * self._sway.take(n) + fast
        return noise
