"""What happens to the patient, and when each beat falls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.arrays import F64
from monitor.errors import InputError
from simulators.heart import Heartbeat

SCENARIOS = {
    "sinus": "normal sinus rhythm throughout",
    "vt": "monomorphic ventricular tachycardia at 150 to 175 bpm",
    "vf": "coarse ventricular fibrillation",
    "paf": "atrial fibrillation at about 100 bpm",
    "asystole": "no beats, on a connected lead",
    "bigeminy": "every second beat is ventricular",
    "brady": "sinus bradycardia at 45 bpm",
    "tachy": "sinus tachycardia at 130 bpm",
    "st-change": "the ST segment of lead II rises by 0.3 mV over a minute",
    "long-qt": "the QT interval grows by 130 ms over a minute",
    "leads-off": "a constant on every lead",
    "noise": "movement and muscle noise that buries the ECG",
}
_SINUS_BPM = {"brady": 45.0, "tachy": 130.0}
_GROWTH_S, _LONGER_QT_S = 60.0, 0.13


@dataclass(frozen=True, kw_only=True)
class Script:
    """Sinus rhythm until `onset_s`, then the event for `event_s` and sinus for `rest_s` in turn."""

    scenario: str
    onset_s: float = 60.0
    event_s: float = math.inf
    rest_s: float = 60.0

    def __post_init__(self) -> None:
        if self.scenario not in SCENARIOS:
            raise InputError(f"there is no scenario {self.scenario!r}; use {', '.join(SCENARIOS)}")
        if not (self.onset_s >= 0 and self.event_s > 0 and self.rest_s >= 0):
            raise InputError("the event's times are impossible; give seconds, none negative")

    def age_s(self, t: F64) -> F64:
        """How long the event has been going at each time; negative while it is not."""
        since = t - self.onset_s
        phase = np.fmod(since, self.event_s + self.rest_s)
        return np.where((since >= 0) & (phase < self.event_s), phase, -1.0)

    def gate(self, t: F64, ramp_s: float) -> F64:
        """1 during the event and 0 outside it, with ramps just inside its ends. Shape (n, 1)."""
        age = self.age_s(t)
        return np.clip(np.minimum(age, self.event_s - age) / ramp_s, 0, 1)[:, None]


def heartbeats(script: Script, breath_hz: float, rng: np.random.Generator) -> Iterator[Heartbeat]:
    """Every beat, for ever."""
    resting_rr = 60 / rng.uniform(62, 82)
    vt_rr = 60 / rng.uniform(150, 175)
    af_rr = 60 / rng.uniform(92, 106)
    coupling_s = rng.uniform(0.46, 0.52)
    sway = rng.uniform(0.015, 0.03)
    drift = 0.0

    def sinus_rr(t: float, mean_s: float) -> float:
        """Breathing, the baroreflex and a slow drift, which all fade as the rate rises."""
        rhythms = math.sin(math.tau * breath_hz * t) + 0.6 * math.sin(math.tau * 0.095 * t)
        return mean_s * (1 + (sway * rhythms + drift) * min(1.0, mean_s / resting_rr) ** 2)

    beat = Heartbeat(rng.uniform(0.3, 0.6) - resting_rr, "N", resting_rr)
    last_t, rr = beat.t, resting_rr
    while True:
        drift = 0.9 * drift + 0.006 * rng.normal()
        size = 1 + 0.015 * rng.normal()
        cycle_s = 0.75 * beat.cycle_s + 0.25 * min(rr, 1.5)
        t = last_t + sinus_rr(last_t, resting_rr)
        age_s = float(script.age_s(np.array(t)))
        event = script.scenario if age_s >= 0 else "sinus"
        began = t - age_s

        if event in ("vf", "asystole"):
            if event == "vf" and began > last_t + 0.35:  # A ventricular beat sets it off.
                yield Heartbeat(began, "V", 0.3, size=0.8)
            if math.isinf(script.event_s):
                return
            last_t = began + script.event_s
            continue
        if event == "vt":
            t = last_t + (vt_rr + 0.005 * rng.normal() if beat.label == "V" else coupling_s)
            beat = Heartbeat(max(t, began), "V", vt_rr, size=0.9 + 0.04 * rng.normal())
        elif event == "bigeminy" and beat.label == "N" and last_t + coupling_s >= began:
            beat = Heartbeat(last_t + coupling_s + 0.008 * rng.normal(), "V", cycle_s, size=size)
        elif event == "paf":
            # The AV node lets a wavelet through at a random time after it recovers.
            t = last_t + 0.33 + rng.gamma(3.0, (af_rr - 0.33) / 3.0)
            beat = Heartbeat(max(t, began), "N", cycle_s, has_p=False, size=size**2)
        elif event in _SINUS_BPM:
            t = last_t + sinus_rr(last_t, 60 / _SINUS_BPM[event])
            beat = Heartbeat(max(t, began), "N", min(cycle_s, 1.2 * (t - last_t)), size=size)
        elif beat.label == "V":  # The sinus node kept its pace, so the pause makes up the time.
            beat = Heartbeat(t + resting_rr - coupling_s, "N", resting_rr, size=size)
        elif event == "st-change":
            beat = Heartbeat(t, "N", cycle_s, size=size, injury=min(age_s / _GROWTH_S, 1))
        elif event == "long-qt":
            longer_s = _LONGER_QT_S * min(age_s / _GROWTH_S, 1)
            beat = Heartbeat(t, "N", cycle_s, size=size, longer_qt_s=longer_s)
        else:
            beat = Heartbeat(t, "N", cycle_s, size=size)
        last_t, rr = beat.t, beat.t - last_t
        yield beat
