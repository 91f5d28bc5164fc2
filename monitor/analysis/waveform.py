"""Conditioned trace in, events out: the order in which the stages run in each hop.

The beats and the pulse come first. They and the waveform make the hop's `Evidence`, the `Heart`
reads that, and the alarms and the vitals follow from its state.
"""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.heart import HeartAlarms
from monitor.alarms.rules.pause import PauseAlarm
from monitor.analysis.beats import BeatAnalysis
from monitor.analysis.pulse import PulseAnalysis
from monitor.analysis.waves import WaveWatch
from monitor.arrays import F32, U8
from monitor.beats.belief import Belief
from monitor.beats.detection import LAG_S, LIKELY, Candidate
from monitor.beats.pacing import PacingMarks
from monitor.beats.scanner import Scanner
from monitor.beats.tracker import BeatTracker
from monitor.events import Event
from monitor.models.store import Models
from monitor.rhythm.atrial import EcgView
from monitor.rhythm.evidence import Evidence, Stillness
from monitor.rhythm.heart import ARREST, Heart, State
from monitor.rhythm.stillness import StillnessWatch
from monitor.rhythm.ventricular import VentricularWatch
from monitor.settings import Settings
from monitor.signal.framing import HOPS_PER_S
from monitor.signal.history import History
from monitor.signal.leads import READABLE, Leads


class WaveformAnalysis:
    def __init__(self, leads: int, settings: Settings, models: Models) -> None:
        self.history = History(leads)
        self.now_s = 0.0
        self._hops = 0
        self._leads = Leads(leads)
        self._beats = BeatTracker(self.history, self._leads, models)
        self._scanner = Scanner(self.history, self._leads, models, self._beats.usual.remembered)
        self._pacing = PacingMarks(self.history)
        self._belief = Belief()
        self._ventricular = VentricularWatch(
            self.history, self._leads, self._beats.usual, models.judges
        )
        self._stillness = StillnessWatch(self.history, self._leads, self._beats)
        self._heart = Heart()
        self.alarms = alarms = AlarmLifeCycle(settings)
        self.beat_analysis = BeatAnalysis(alarms, models)
        self._heart_alarms = HeartAlarms(alarms)
        self._pause = PauseAlarm(alarms)
        self.waves = WaveWatch(self.history, self._leads, models, alarms)
        self.pulse: PulseAnalysis | None = None

    def watch_pulses(self, fs: float, channels: int, samples_so_far: int) -> None:
        """From now on there are this many pulse channels, of which nothing is known."""
        self.pulse = PulseAnalysis(fs, channels, samples_so_far, self.alarms)

    def push(self, trace: F32, status: U8, spikes: F32) -> list[Event]:
        """Advance by a whole number of hops; the arrays are (n * HOP, leads)."""
        for rhythm, candidate in self._scanner.scan(trace, status, spikes):
            self._step(rhythm, candidate)
        return self.alarms.take_events()

    def _step(self, rhythm: list[float], candidate: Candidate | None) -> None:
        self._hops += 1
        self.now_s = self.alarms.now_s = now_s = self._hops / HOPS_PER_S
        ventricular, fibrillation, atrial, sinus = rhythm
        leads, heart, pulse = self._leads, self._heart, self.pulse

        self._beats.on_hop(now_s)
        if candidate:
            self._on_candidate(candidate, atrial, sinus)
        if pulse:
            unreadable = heart.state is State.UNSEEN or leads.quality < READABLE
            if beat := pulse.step(now_s, unreadable=unreadable):
                self.beat_analysis.on_pulse_beat(beat)

        evidence = self._gather(now_s, ventricular, fibrillation)
        before = heart.state
        heart.step(evidence, self.alarms.settings)
        if heart.state is not before and heart.state in ARREST:
            self._belief.clear()

        self._heart_alarms.on_hop(heart)
        self._pause.on_hop(evidence, self._beats.last_s, in_vf=heart.state is State.VF)
        if evidence.stillness.clear_s and evidence.beating_s and heart.state is State.BEATING:
            self.beat_analysis.rate_alarms.on_wait(now_s - LAG_S, evidence.stillness.clear_s)
        is_believed = evidence.beating_s > 0 and heart.state is not State.UNSEEN
        doubt = pulse.review(now_s, ecg_has_rate=is_believed) if pulse else None
        self._heart_alarms.explain(heart, evidence, doubt)
        if self._hops % HOPS_PER_S == 0:
            spikes = self._pacing.last_second(leads.use)
            self.waves.on_second(now_s, is_beating=heart.state is State.BEATING)
            self.beat_analysis.on_second(
                now_s,
                round(leads.quality, 2),
                heart.state,
                own_bpm=heart.bpm,
                is_believed=is_believed,
                pulse_bpm=pulse.bpm if pulse else None,
                spikes=() if heart.state is State.UNSEEN else spikes,
                waves=self.waves.figures,
            )

    def _gather(self, now_s: float, ventricular: float, fibrillation: float) -> Evidence:
        heart, fault, settings = self._heart, self._leads.fault, self.alarms.settings
        seen = self._ventricular.weigh(now_s, ventricular, fibrillation, settings)
        still = self._stillness.on_hop(now_s, is_ventricular=heart.is_suspect or seen.odds > 0)
        has_shown_heart = self._beats.usual.is_known or self._belief.has_been_full
        if self.pulse and not has_shown_heart and self.pulse.is_steady:
            still = Stillness()  # An ECG that never showed this heart says nothing against it.
        is_void = bool(fault) or (seen.odds > 0 and seen.is_chaotic)
        self._belief.on_hop(now_s, is_void=is_void, is_still=still.clear_s > 0)
        if heart.is_fibrillating:
            self._beats.interrupt(now_s - LAG_S, now_s - LAG_S)
        held = heart.state in self.alarms.held
        return Evidence(now_s, fault, seen, still, self._belief.beating_s, held)

    def _on_candidate(self, candidate: Candidate, atrial: float, sinus: float) -> None:
        state, quality = self._heart.state, self._leads.quality
        if self._heart.is_fibrillating or self._beats.is_noise(candidate):
            if candidate.confidence >= LIKELY:
                self._beats.interrupt(candidate.t, candidate.t)
        elif beat := self._beats.measure(candidate):
            is_clear = self._stillness.on_beat(candidate.t)
            if state in ARREST:
                hums = self.history.is_humming
                self._belief.on_beat_in_arrest(beat, quality, is_clear=is_clear, is_humming=hums)
            else:
                self._belief.on_beat(beat, quality, is_clear=is_clear, in_vt=state is State.VT)
            self._pacing.on_beat(beat.event)
            self._ventricular.add(beat, self.alarms.settings)
            rr_s = beat.rr_s if is_clear else None
            self._pause.on_beat(candidate.t, rr_s)
            self.waves.on_beat(beat.event, rr_s, beat.p_presence)
            view = EcgView(
                atrial, beat.p_presence, beat.classed.v, quality, sinus, beat.rr_is_doubtful
            )
            self.beat_analysis.on_beat(
                beat.event,
                rr_s,
                view,
                state=state if self._belief.beating_s else State.UNSEEN,
                follows_pulse=bool(self.pulse and self.pulse.on_beat(beat.event)),
            )
