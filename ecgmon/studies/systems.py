"""Series whose dynamics are known, and surrogates that keep only some of their properties."""

import math

import numpy as np
from scipy.integrate import odeint

from monitor.arrays import F64

_BURN_IN = 1000


def logistic(n: int, a: float, start: float = 0.1) -> F64:
    values = [start]
    while len(values) < n:
        values.append(a * values[-1] * (1 - values[-1]))
    return np.array(values)


def lorenz(n: int, step: float) -> F64:
    """The x coordinate every `step` units of time, at the classic parameters."""

    def flow(state: F64, _: float) -> tuple[float, float, float]:
        x, y, z = state.tolist()
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    times = np.arange(_BURN_IN + n) * step
    return np.array(odeint(flow, (10, 0, 10), times, mxstep=5000)[_BURN_IN:, 0])


def duffing_van_der_pol(n: int, mu: float, force: float, omega: float) -> F64:
    """The velocity every 0.3 units of time."""

    def flow(state: F64, t: float) -> tuple[float, float]:
        x, y = state.tolist()
        return y, mu * (1 - x * x) * y - x**3 + force * math.cos(omega * t)

    return np.array(odeint(flow, (1, 0), np.arange(_BURN_IN + n) * 0.3)[_BURN_IN:, 1])


def mix(n: int, p: float, rng: np.random.Generator) -> F64:
    """MIX(P): a sine of period 12 with a share `p` of its values replaced by uniform noise."""
    values = math.sqrt(2) * np.sin(2 * np.pi * np.arange(1, n + 1) / 12)
    replaced = rng.choice(n, round(n * p), replace=False)
    values[replaced] = rng.uniform(-math.sqrt(3), math.sqrt(3), replaced.size)
    return values


def standardised(x: F64) -> F64:
    return np.asarray((x - x.mean()) / x.std())


def with_noise(x: F64, percent: float, rng: np.random.Generator) -> F64:
    """A blend of a series at unit variance and white noise, at unit variance again."""
    return standardised((100 - percent) * x + percent * rng.normal(size=x.size))


def phase_randomised(x: F64, rng: np.random.Generator) -> F64:
    """A series with the same power spectrum and no other structure."""
    spectrum = np.fft.rfft(x)
    paired = slice(1, (x.size + 1) // 2)  # The mean and the Nyquist term must stay real.
    spectrum[paired] *= np.exp(2j * np.pi * rng.random(spectrum[paired].size))
    return np.fft.irfft(spectrum, x.size)
