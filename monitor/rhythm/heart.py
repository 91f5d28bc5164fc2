"""What the heart is doing: the one decision that the alarms, the rate and the rhythm follow.

Theory of operation
-------------------

The heart is in one `State`. Each hop's `Evidence` is first reduced to a set of `Sign`s, each of
which takes some time to show. Then `_MOVES` is read: the first row of the present state whose signs
all hold gives the next state. Nothing else changes the state.

The table is lopsided on purpose. Any state gives way to a lethal one as soon as that shows. But an
arrest ends only on `PROOF`, which is several seconds of believed beats. Chest compressions,
pacing spikes, noise and doubt give none, so under them the alarm stays on. If the signal is `LOST`
instead, the heart is unseen, and the alarm ends unresolved.
"""

from enum import Enum, StrEnum, auto
from typing import NamedTuple

from monitor.beats.belief import PROOF_S, STROKES_BPM
from monitor.rhythm.evidence import Evidence
from monitor.rhythm.ventricular import FAST_HZ, FLUTTER_HZ, JUDGED_BEATS
from monitor.settings import Settings
from monitor.signal.conditioning import DETACHED_S
from monitor.signal.framing import HOP_S


class State(StrEnum):
    """A lethal state has the name of its alarm."""

    BEATING = "beating"
    VT = "vt"
    VF = "vf"
    ASYSTOLE = "asystole"
    UNSEEN = "unseen"


ARREST = State.VF, State.ASYSTOLE
LETHAL = State.VT, *ARREST


class Sign(Enum):
    CHAOS = auto()
    """A waveform of fibrillation, flutter or very fast polymorphic VT."""
    RACE = auto()
    """A run of ventricular beats, or a ventricular waveform that is not chaos."""
    RACE_OVER = auto()
    SHAPELESS = auto()
    """A fast ventricular waveform has gone on with neither believed beats nor a steady pace."""
    TOO_FAST = auto()
    """The waveform repeats itself faster than chest compressions can be."""
    STILL = auto()
    """No QRS on quiet leads, for the bed's limit."""
    LONG_STILL = auto()
    """The same for so long that it is not a lull in fine VF."""
    BEATS = auto()
    """A few believed beats."""
    PROOF = auto()
    """Enough of them to end an arrest."""
    BLIND = auto()
    """Nothing has accounted for the trace for a while."""
    LOST = auto()
    """There has been no signal for a while, or only scraps that showed nothing."""
    REFUTED = auto()
    """The pulse has held the alarm back, and the ECG no longer calls for it."""


_MOVES: dict[State, tuple[tuple[set[Sign], State], ...]] = {
    State.BEATING: (
        ({Sign.CHAOS}, State.VF),
        ({Sign.RACE}, State.VT),
        ({Sign.STILL}, State.ASYSTOLE),
        ({Sign.BLIND}, State.UNSEEN),
    ),
    State.UNSEEN: (
        ({Sign.CHAOS}, State.VF),
        ({Sign.RACE}, State.VT),
        ({Sign.STILL}, State.ASYSTOLE),
        ({Sign.BEATS}, State.BEATING),
    ),
    State.VT: (
        ({Sign.CHAOS}, State.VF),
        ({Sign.SHAPELESS}, State.VF),
        ({Sign.STILL}, State.ASYSTOLE),
        ({Sign.RACE_OVER, Sign.BEATS}, State.BEATING),
        ({Sign.LOST}, State.UNSEEN),
        ({Sign.REFUTED}, State.UNSEEN),
    ),
    State.VF: (
        ({Sign.PROOF, Sign.RACE}, State.VT),
        ({Sign.PROOF}, State.BEATING),
        ({Sign.LONG_STILL}, State.ASYSTOLE),
        ({Sign.LOST}, State.UNSEEN),
        ({Sign.REFUTED}, State.UNSEEN),
    ),
    State.ASYSTOLE: (
        ({Sign.CHAOS}, State.VF),
        ({Sign.PROOF, Sign.RACE}, State.VT),
        ({Sign.TOO_FAST, Sign.RACE}, State.VF),
        ({Sign.PROOF}, State.BEATING),
        ({Sign.LOST}, State.UNSEEN),
        ({Sign.REFUTED}, State.UNSEEN),
    ),
}

BLIND_S = 5.0
"""For so long the trace may go unexplained, or the signal be missing."""
_LATEST_S = 7.0
"""No doubt puts an alarm off for longer. With the detector's lag, that is under 10 s."""
_WAVE_S = 2.8
"""A waveform must hold for so long. With `_NOTICE_S`, that makes about 4 s."""
_NOTICE_S = 1.4
"""The evidence takes about this long to show a waveform."""
_BURST_ODDS_S, _UNSEEN_BURST_ODDS_S = 0.8, 2.4
"""A waveform that stops sooner is still VT, if its log-odds, summed over its time, reached the
first. In an ECG that could not be read before it, they must reach the second."""
_RACE_OVER_S = 5.0


class Finding(NamedTuple):
    """Why the heart is in its state."""

    onset_s: float
    reason: str
    bpm: float = 0.0


class _Spell:
    """For how long a condition has mostly held. That is lost twice as fast as it is gained."""

    def __init__(self) -> None:
        self.held_s = self.start_s = self.last_s = self.odds_s = self.hz = self.room_s = 0.0

    def update(self, evidence: Evidence, holds: bool) -> None:
        if not self.held_s:
            self.start_s, self.odds_s, self.room_s = evidence.t - _NOTICE_S, 0.0, 0.0
        if holds:
            self.held_s = min(self.held_s + HOP_S, 2 * _WAVE_S)
            self.odds_s += evidence.ventricular.odds * HOP_S
            self.last_s, self.hz = evidence.t, evidence.ventricular.hz
            self.room_s = max(self.room_s, evidence.ventricular.room_s)
        else:
            self.held_s = max(self.held_s - 2 * HOP_S, 0.0)


class Heart:
    def __init__(self) -> None:
        self.state = State.BEATING
        self.finding = Finding(0.0, "")
        self.bpm: float | None = None
        """The rate that the state itself gives: VT's own pace, or 0 while the heart is still."""
        self._wave, self._chaos = _Spell(), _Spell()
        self._race = self.finding
        self._raced_s = self._shaped_s = self._seen_s = self._lost_s = self._beating_s = 0.0

    @property
    def is_fibrillating(self) -> bool:
        """Whether peaks in the waveform are, for now, not beats."""
        return self._chaos.held_s > _WAVE_S / 2

    @property
    def is_suspect(self) -> bool:
        """Whether the waveform is, or has just been, ventricular."""
        return self._wave.held_s > 0

    def step(self, evidence: Evidence, settings: Settings) -> None:
        signs = self._ventricular_signs(evidence, settings) | self._other_signs(evidence, settings)
        for needed, state in _MOVES[self.state]:
            if needed <= signs:
                self.state, self.finding = state, self._find(state, evidence)
                break
        self.bpm = self._own_bpm(evidence)

    def _ventricular_signs(self, evidence: Evidence, settings: Settings) -> set[Sign]:
        t, seen, wave, chaos = evidence.t, evidence.ventricular, self._wave, self._chaos
        signs = {Sign.RACE_OVER} if t - self._raced_s > _RACE_OVER_S else set()
        if evidence.fault and t - wave.last_s < _NOTICE_S:  # A lost packet changes nothing.
            return signs
        is_wave = seen.odds > 0
        if not (is_wave or seen.run or wave.held_s):
            return signs
        # Every wave seems to change shape as it begins. If that lasts, it is treated as VF is.
        is_chaos = is_wave and (seen.is_chaotic or (seen.is_polymorphic and wave.held_s >= _WAVE_S))
        if not wave.held_s or seen.is_regular or seen.run or evidence.has_beats:
            self._shaped_s = t
        wave.update(evidence, is_wave)
        chaos.update(evidence, is_chaos)
        if self.state in LETHAL:  # Its end is no burst.
            wave.odds_s = 0.0
        if is_wave or seen.run:
            self._raced_s, signs = t, set()
        if is_chaos and chaos.held_s >= _WAVE_S:
            signs.add(Sign.CHAOS)
        if seen.run and not is_chaos and (is_wave or evidence.has_beats):
            beats, start_s, bpm = seen.run
            self._race = Finding(start_s, f"{beats} ventricular beats at {bpm:.0f} bpm", bpm)
            signs.add(Sign.RACE)
        elif self._is_racing_wave(evidence, settings):
            what = "ventricular waveform" if is_wave else "a burst of ventricular waveform"
            self._race = Finding(wave.start_s, f"{what} at {wave.hz:.1f} Hz", 60 * wave.hz)
            self._raced_s, signs = t, signs - {Sign.RACE_OVER} | {Sign.RACE}
        if is_wave and seen.hz > FLUTTER_HZ and t - self._shaped_s >= _LATEST_S:
            self._race = Finding(
                self._shaped_s, "ventricular waveform with no beats or pace", 60 * wave.hz
            )
            signs.add(Sign.SHAPELESS)
        if seen.is_regular and 60 * seen.hz > STROKES_BPM[1]:
            signs.add(Sign.TOO_FAST)
        return signs

    def _is_racing_wave(self, evidence: Evidence, settings: Settings) -> bool:
        wave = self._wave
        # The judges know VT of five beats. A bed that asks for more must have had that many waves.
        waves = (wave.last_s - wave.start_s - _NOTICE_S) * wave.hz
        if JUDGED_BEATS < settings.vt_beats > waves:
            return False
        if evidence.beating_s and 60 * wave.hz <= settings.vt_bpm:
            return False
        if evidence.ventricular.odds <= 0:
            fits = wave.room_s * wave.hz >= settings.vt_beats  # Couplets in a row do not.
            needed_s = _UNSEEN_BURST_ODDS_S if self.state is State.UNSEEN else _BURST_ODDS_S
            return fits and wave.odds_s >= needed_s and not self.is_fibrillating
        may_be_vf = self.is_fibrillating or wave.hz > FAST_HZ  # It is given time to show that.
        return wave.held_s >= (2 * _WAVE_S if may_be_vf else _WAVE_S)

    def _other_signs(self, evidence: Evidence, settings: Settings) -> set[Sign]:
        t, still, signs = evidence.t, evidence.stillness, set()
        if evidence.fault:
            self._lost_s += HOP_S
            if evidence.fault == "leads_off":  # It took this long to notice.
                self._lost_s = max(self._lost_s, DETACHED_S)
                self._seen_s = min(self._seen_s, t - DETACHED_S)
        else:
            if still.quiet_s or evidence.beating_s or self._wave.held_s > _NOTICE_S:
                self._lost_s = 0.0
            if evidence.has_beats:
                signs.add(Sign.BEATS)
                if evidence.beating_s >= self._beating_s:
                    self._seen_s = t
            if evidence.beating_s >= PROOF_S:
                signs.add(Sign.PROOF)
        self._beating_s = evidence.beating_s
        if still.quiet_s >= max(_LATEST_S, settings.asystole_s):
            signs |= {Sign.STILL, Sign.LONG_STILL}
        elif still.clear_s >= settings.asystole_s:
            signs.add(Sign.STILL)
        is_pending = self.is_suspect or still.quiet_s > 0
        if t - self._seen_s >= (_LATEST_S if is_pending else BLIND_S) - HOP_S / 2:
            signs.add(Sign.BLIND)
        if self._lost_s >= BLIND_S - HOP_S / 2:
            signs.add(Sign.LOST)
        if evidence.pulse_goes_on and not is_pending and t - self._raced_s > _RACE_OVER_S:
            signs.add(Sign.REFUTED)
        return signs

    def _find(self, state: State, evidence: Evidence) -> Finding:
        t = evidence.t
        if state is State.VF and not self.is_fibrillating:
            return self._race
        if state is State.VF:
            onset_s = (self._chaos if self.state is State.VT else self._wave).start_s
            hz = self._chaos.hz
            wave = f"at {hz:.1f} Hz for {t - onset_s:.0f} s"
            return Finding(onset_s, f"fibrillation or flutter waveform {wave}", 60 * hz)
        if state is State.VT:
            return self._race
        if state is State.ASYSTOLE:
            since_s = evidence.stillness.since_s
            return Finding(since_s, f"no QRS for {t - since_s:.0f} s")
        if state is State.UNSEEN:
            return Finding(self._seen_s if self.state is State.BEATING else t - BLIND_S, "")
        return Finding(t, "")

    def _own_bpm(self, evidence: Evidence) -> float | None:
        seen = evidence.ventricular
        if self.state is State.ASYSTOLE and evidence.stillness.quiet_s:
            return 0.0
        if self.state is not State.VT:
            return None
        bpm = seen.run.bpm if seen.run else 0.0
        if seen.is_regular and seen.odds > 0:  # In which beats are easily miscounted.
            bpm = 60 * seen.hz
        is_believed = evidence.has_beats or bpm > STROKES_BPM[1]
        return bpm if bpm and is_believed else None
