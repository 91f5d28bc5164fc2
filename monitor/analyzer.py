"""The analyzer for a waveform."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.analysis import beats, waves
from monitor.analysis import pulse as pulse_analysis
from monitor.analysis.waveform import WaveformAnalysis
from monitor.arrays import F32, F64
from monitor.beats import templates
from monitor.beats.detection import LAG_S
from monitor.events import Beat, Event
from monitor.models import load_models
from monitor.rhythm import stillness, wave
from monitor.settings import Settings
from monitor.signal.conditioning import RATE_HZ, Conditioner
from monitor.signal.framing import HOP, HOP_S
from monitor.signal.spikes import SpikeFinder
from monitor.stream import MAX_FS_HZ, MAX_LEADS, MAX_PULSES, MIN_FS_HZ
from monitor.waves import pwave

_FLOAT64 = np.dtype(np.float64)
_SLICE = 1 << 16
"""A huge block is conditioned this many samples at a time, to bound the memory used."""


class Analyzer:
    """Finds beats, rhythms and alarms in one bed's ECG as it arrives.

    It does no I/O once made and reads no clock: time is the sample count. The same samples
    give the same events however they are cut into blocks. Making the first one loads or compiles
    the kernels, so that no `push` has to.

    `fs` is the sampling rate in Hz, from 80 to 10,000, and `leads` is from 1 to 12. `pulses`, from
    0 to 4, is the number of PPG or arterial pressure channels that come with the ECG.
    """

    def __init__(
        self, fs: float, leads: int = 2, settings: Settings | None = None, *, pulses: int = 0
    ) -> None:
        if not isinstance(fs, int | float | np.number) or not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            raise ValueError(
                f"the sampling rate fs must be from {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz; got {fs!r}"
            )
        if not isinstance(leads, int | np.integer) or not 1 <= leads <= MAX_LEADS:
            raise ValueError(f"leads must be a whole number from 1 to {MAX_LEADS}; got {leads!r}")
        if not isinstance(pulses, int | np.integer) or not 0 <= pulses <= MAX_PULSES:
            raise ValueError(
                f"pulses must be a whole number from 0 to {MAX_PULSES}; got {pulses!r}"
            )
        self._fs, self._leads, self._pulses = float(fs), int(leads), int(pulses)
        self._settings = settings or Settings()
        self._conditioner = Conditioner(self._fs, self._leads, multiple=HOP)
        self._spike_finder = SpikeFinder(self._fs, self._leads)
        self._analysis = WaveformAnalysis(
            self._leads, self._settings, load_models(self._settings.models)
        )
        self._samples = self._shown = 0
        self._last = np.full((1, self._leads), np.nan)
        self._finished = False
        if self._pulses:
            self._watch_pulses(self._pulses)
        warm_up()

    def push(self, block: ArrayLike, pulse: ArrayLike | None = None) -> list[Event]:
        """Take the next samples in mV, and return the events that they complete.

        `block` has shape (n, leads), with NaN for a missing sample. Shape (n,) is the first
        lead alone. Uncalibrated counts work too, whatever their offset.

        `pulse` has shape (n, pulses), for the same instants, in any unit. Left out, it is missing.
        """
        if self._finished:
            raise ValueError("this analyzer has finished; make a new one for a new stream")
        samples = _as_samples(block, "a block", self._leads, "leads")
        if pulse is not None:
            pulse = self._as_pulse(pulse, len(samples))
        if len(samples) <= _SLICE:
            events = self._analyse(samples, pulse)
        else:
            events = []
            for start in range(0, len(samples), _SLICE):
                rows = slice(start, start + _SLICE)
                events += self._analyse(samples[rows], None if pulse is None else pulse[rows])
        if len(samples):
            self._samples += len(samples)
            self._last[0] = samples[-1]
        return events

    def finish(self) -> list[Event]:
        """End a recording, and return the beats of its last half second, still in the filters."""
        if self._finished:
            return []
        self._finished = True
        held = self._last.repeat(math.ceil((LAG_S + HOP_S) * self._fs), axis=0)
        events = self._analyse(held, None)
        end_s = self._samples / self._fs
        return [event for event in events if isinstance(event, Beat) and event.t < end_s]

    def set_rate_limits(self, *, brady_bpm: float, tachy_bpm: float) -> None:
        """Change the limits of the `brady` and `tachy` alarms, from the next beat on."""
        self.set_alarm_settings(replace(self._settings, brady_bpm=brady_bpm, tachy_bpm=tachy_bpm))

    def set_alarm_settings(self, settings: Settings) -> None:
        """Take every alarm setting of `settings` from now on; `features` and `models` stay."""
        self._settings = settings
        self._analysis.alarms.set_settings(settings)

    def read_waveform(self) -> tuple[float, F32]:
        """The filtered trace made since the last call, at most 8 s of it, and its start time.

        It has shape (n, leads) at 250 Hz in the input's unit, with NaN where samples were missing.
        """
        start, self._shown = self._shown, self._analysis.history.end
        return self._analysis.history.for_display(start)

    def _stagger_features(self, turn: int) -> None:
        """For the daemon, whose beds all start together and would all report in one second."""
        self._analysis.beat_analysis.stagger_features(turn)

    def _watch_pulses(self, channels: int) -> None:
        """For the daemon, where a pulse can come mid-stream. The ECG's analysis carries on."""
        self._pulses = channels
        self._analysis.watch_pulses(self._fs, channels, self._samples)

    def _name_leads(self, names: Sequence[str]) -> None:
        """For the daemon and replays, whose alarms name a lead as the display does."""
        self._analysis.waves.name_leads(names)

    def _averaged_beat(self) -> waves.AveragedBeat | None:
        """For the display: the beat behind the latest `waves`. Each measurement makes a new one."""
        return self._analysis.waves.latest

    def _take_new_baselines(self) -> None:
        """For the daemon: measure changes of ST and QT from how the patient is now."""
        self._analysis.waves.take_new_baselines()

    def _pulses_seen(self) -> tuple[bool, ...]:
        """For the display: whether each channel now shows a real pulse."""
        return self._analysis.pulse.seen if self._analysis.pulse else ()

    def _as_pulse(self, pulse: ArrayLike, rows: int) -> F64:
        if not self._pulses:
            raise ValueError("this analyzer takes no pulse; make it with pulses=1 or more")
        samples = _as_samples(pulse, "pulse", self._pulses, "pulses")
        if len(samples) != rows:
            raise ValueError(f"pulse must have the block's {rows} rows; got {len(samples)}")
        return samples

    def _analyse(self, samples: F64, pulse: F64 | None) -> list[Event]:
        if self._analysis.pulse:
            self._analysis.pulse.push(pulse, len(samples))
        trace, status = self._conditioner.push(samples)
        return self._analysis.push(trace, status, self._spike_finder.push(samples, len(trace)))


def _as_samples(block: ArrayLike, name: str, width: int, columns: str) -> F64:
    if type(block) is np.ndarray and block.dtype is _FLOAT64:
        samples: F64 = block
    else:
        samples = _as_floats(block, name, width)
    if samples.ndim == 1:
        first, samples = samples, np.full((len(samples), width), np.nan)
        samples[:, 0] = first
    if samples.ndim != 2 or samples.shape[1] != width:
        raise ValueError(
            f"{name} must have shape (n, {width}), a column for each of the "
            f"analyzer's {columns}; got shape {samples.shape}"
        )
    # Any other layout would make numba compile again while samples flow.
    return samples if samples.flags.carray else np.array(samples, order="C")


def _as_floats(block: ArrayLike, name: str, width: int) -> F64:
    try:
        if np.iscomplexobj(block):
            raise TypeError("it is complex")
        if np.ma.isMaskedArray(block):
            block = np.ma.filled(np.ma.asarray(block, dtype=np.float64), np.nan)
        return np.asarray(block, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be real numbers of shape (n, {width}): {error}") from error


def _warm_up_beats() -> None:
    phase_s = np.arange(6 * RATE_HZ)[:, None] / RATE_HZ % 0.8
    qrs = np.exp(-(((phase_s - 0.3) / 0.015) ** 2))
    t_wave = np.exp(-((phase_s - 0.55) ** 2) / 0.004)
    analysis = WaveformAnalysis(1, Settings(), load_models())
    samples = qrs + 0.3 * t_wave
    trace, status = Conditioner(RATE_HZ, 1, multiple=HOP).push(samples)
    analysis.push(trace, status, SpikeFinder(RATE_HZ, 1).push(samples, len(trace)))
    analysis.history.for_display(0)


_STAGES = pwave, pulse_analysis, templates, wave, stillness, beats, waves
WARM_UPS: tuple[Callable[[], None], ...] = (_warm_up_beats, *(stage.warm_up for stage in _STAGES))
"""They work in any order."""


@functools.cache
def warm_up() -> None:
    """Compile or load every kernel now, so that no alarm ever waits for the compiler."""
    for step in WARM_UPS:
        step()
