"""Conditioned trace in, events out: the order in which the stages run in each hop."""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.rules.asystole import AsystoleAlarm
from monitor.alarms.rules.technical import TechnicalAlarms
from monitor.alarms.rules.ventricular import VentricularAlarms
from monitor.arrays import F32, U8
from monitor.beat_analysis import BeatAnalysis
from monitor.beats.detection import LAG_S, LIKELY, Candidate
from monitor.beats.scanner import Scanner
from monitor.beats.tracker import SURE_BEAT, BeatTracker
from monitor.events import AlarmKind, Event
from monitor.models.store import Models
from monitor.pulse_analysis import PulseAnalysis
from monitor.rhythm.atrial import EcgView
from monitor.rhythm.ventricular import VentricularEvidence
from monitor.settings import Settings
from monitor.signal.framing import HOPS_PER_S
from monitor.signal.history import History
from monitor.signal.leads import Leads

UNREADABLE = 0.3
"""When even the best lead's quality is under this, a weak detection is taken for noise."""
_CLEAN = 0.6
"""A weak detection with no beat shortly before it is believed only at this quality."""
_POOR, _FAIR = 0.5, 0.9
_NOISY_AFTER_S = 2.0
"""A poor signal still counts as analysed while beats come at least this often."""
_UNACCOUNTED_S = 5.0
"""The safety rule behind all others: after this long with no beat and no red alarm to say why, the
bed counts as not analysed, whatever is suspected."""


class WaveformAnalysis:
    def __init__(self, leads: int, settings: Settings, models: Models) -> None:
        self.history = History(leads)
        self.now_s = 0.0
        self._hops = 0
        self._leads = Leads(leads)
        self._beats = BeatTracker(self.history, self._leads, models)
        self._scanner = Scanner(self.history, self._leads, models, self._beats.usual.height_mv)
        self._evidence = VentricularEvidence(
            self.history, self._leads, self._beats.usual, models.judges
        )
        self.alarms = alarms = AlarmLifeCycle(settings)
        self.beat_analysis = BeatAnalysis(alarms, models)
        self._ventricular = VentricularAlarms(alarms)
        self._asystole = AsystoleAlarm(alarms, self._leads, self._beats)
        self._technical = TechnicalAlarms(alarms)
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
        leads = self._leads
        ventricular, fibrillation, atrial, sinus = rhythm

        self._beats.on_hop(now_s)
        if candidate:
            self._on_candidate(candidate, atrial, sinus)
        if self.pulse:
            unreadable = self._technical.has_cause or leads.quality < _POOR
            if beat := self.pulse.step(now_s, unreadable=unreadable):
                self.beat_analysis.on_pulse_beat(beat)
        if not leads.fault:
            self._ventricular.on_hop(now_s, self._evidence.weigh(now_s, ventricular, fibrillation))
        suspected = self._ventricular.suspected
        self._asystole.on_hop(now_s, ventricular=suspected)
        if still_s := self._asystole.still_s:
            self.beat_analysis.rate_alarms.on_wait(now_s - LAG_S, still_s)
        self._watch_for_blindness(now_s, suspected)
        self._technical.on_doubt(now_s, self.pulse.review(now_s) if self.pulse else None)

        if self._hops % HOPS_PER_S == 0:
            self.beat_analysis.on_second(
                now_s,
                round(leads.quality, 2),
                blind=self._technical.lost,
                wave_bpm=None if leads.fault else self._ventricular.wave_bpm,
                pulse_bpm=self.pulse.bpm if self.pulse else None,
            )

    def _on_candidate(self, candidate: Candidate, atrial: float, sinus: float) -> None:
        quality = self._leads.quality
        isolated = candidate.t - self._beats.last_s > _NOISY_AFTER_S
        doubtful = quality < (_CLEAN if isolated else UNREADABLE)
        if self._ventricular.fibrillating or (doubtful and candidate.confidence < SURE_BEAT):
            if candidate.confidence >= LIKELY:
                self._beats.interrupt(candidate.t, candidate.t)
        elif beat := self._beats.measure(candidate):
            is_weak = beat.confidence < SURE_BEAT and quality < _FAIR
            self._technical.on_beat(candidate.t, is_weak=is_weak)
            self._asystole.on_beat(candidate.t, beat.rr_s)
            view = EcgView(
                atrial, beat.p_presence, beat.classed.v, quality, sinus, beat.rr_is_doubtful
            )
            follows_pulse = bool(self.pulse and self.pulse.on_beat(beat.event))
            self.beat_analysis.on_beat(beat.event, beat.rr_s, view, follows_pulse=follows_pulse)
            self._evidence.add(beat, self.alarms.settings)

    def _is_noisy(self, now_s: float, suspected: bool) -> bool:
        last_s = self._beats.last_s
        beatless_s = now_s - LAG_S - (last_s if last_s > 0 else 0)
        if suspected:
            noisy = beatless_s > _UNACCOUNTED_S and "asystole" not in self.alarms.on
        else:
            noisy = self._asystole.unexplained or (
                beatless_s > _NOISY_AFTER_S
                and (self._leads.quality < _POOR or self._technical.kind == "noisy")
            )
        return noisy and not self._asystole.is_quiet(now_s)

    def _watch_for_blindness(self, now_s: float, suspected: bool) -> None:
        """`suspected`: the waveform is, or has just been, ventricular."""
        on, fault = self.alarms.on, self._leads.fault
        ventricular = "vf" in on or "vt" in on
        noisy = not fault and not ventricular and self._is_noisy(now_s, suspected)
        cause: AlarmKind | None = "noisy" if noisy else fault
        if noisy or self._ventricular.fibrillating:
            self._beats.interrupt(now_s - LAG_S, now_s - LAG_S)
        # A mere suspicion of VF is neither blindness nor recovery from it.
        if cause or ventricular or not suspected:
            self._technical.on_hop(now_s, cause)
        if (fault or not suspected) and self._technical.lost:
            self._ventricular.end_all("the signal was lost")
            self.alarms.end("asystole", "the signal was lost")
        elif ventricular:
            self.alarms.end("asystole", "ventricular activity has begun")
