"""One hop of conditioned trace in, its events out: the order in which the stages run."""

from monitor.alarms.asystole import AsystoleAlarm
from monitor.alarms.ectopy import EctopyAlarms
from monitor.alarms.engine import AlarmEngine
from monitor.alarms.technical import TechnicalAlarms
from monitor.alarms.ventricular import VentricularAlarms
from monitor.arrays import F32, U8
from monitor.beats.detection import LAG_S, Candidate, PeakPicker
from monitor.beats.tracker import BeatTracker
from monitor.events import AlarmKind, Event
from monitor.models.store import Models
from monitor.models.waveform import WaveformNetwork
from monitor.pulse import Pulse
from monitor.rhythm.atrial import EcgView
from monitor.rhythm.ventricular import VentricularEvidence
from monitor.settings import Settings
from monitor.signal.conditioning import DETACHED_S
from monitor.signal.framing import HOP_S, HOPS_PER_S
from monitor.signal.history import History
from monitor.signal.leads import Leads

UNREADABLE = 0.3
"""When even the best lead's quality is under this, a weak detection is taken for noise."""
_SURE_BEAT = 1.5
"""Log-odds."""
_NOISY_AFTER_S = 2.0
"""An unreadable signal still counts as analysed while beats come at least this often."""


class Engine:
    def __init__(self, leads: int, settings: Settings, models: Models) -> None:
        self.history = History(leads)
        self.now_s = 0.0
        self._hops = 0
        self._leads = Leads(leads)
        self._network = WaveformNetwork(models.networks["waveform"], leads)
        self._picker = PeakPicker()
        self._beats = BeatTracker(self.history, self._leads, models.judges)
        self._evidence = VentricularEvidence(self.history, self._leads, models.judges)
        self._alarms = alarms = AlarmEngine()
        self.pulse = Pulse(alarms, settings, models)
        self._ventricular = VentricularAlarms(alarms, self._evidence.wave_hz)
        self._asystole = AsystoleAlarm(alarms, self._leads, self._picker, self._beats)
        self._ectopy = EctopyAlarms(alarms)
        self._technical = TechnicalAlarms(alarms)

    def step(self, trace: F32, status: U8) -> list[Event]:
        """Advance by one hop; both arrays are (HOP, leads)."""
        self._hops += 1
        self.now_s = self._alarms.now_s = now_s = self._hops / HOPS_PER_S
        leads = self._leads
        self.history.append(trace, status)
        leads.choose(status)
        reading = self._network.read(trace, leads.use)
        leads.rate(reading.quality, reading.peak_mv)
        ventricular, fibrillation, atrial = reading.rhythm.tolist()

        if leads.fault:
            unseen_s = DETACHED_S if leads.fault == "leads_off" else 0.0
            self._beats.interrupt(now_s - HOP_S - unseen_s, now_s)
        if candidate := self._picker.pick(reading.beats):
            self._on_candidate(candidate, atrial)
        if not leads.fault:
            self._ventricular.on_hop(now_s, self._evidence.weigh(now_s, ventricular, fibrillation))
        self._asystole.on_hop(now_s, ventricular=self._ventricular.suspected)
        self._watch_for_blindness(now_s)

        if self._hops % HOPS_PER_S == 0:
            self._ectopy.on_second(now_s)
            blind = self._technical.kind is not None
            self.pulse.on_second(now_s, round(leads.quality, 2), blind=blind)
        return self._alarms.take_events()

    def _on_candidate(self, candidate: Candidate, atrial: float) -> None:
        quality = self._leads.quality
        if self._ventricular.fibrillating or (
            quality < UNREADABLE and candidate.confidence < _SURE_BEAT
        ):
            self._beats.interrupt(candidate.t, candidate.t)
        elif beat := self._beats.measure(candidate):
            self._asystole.on_beat(beat.rr_s)
            view = EcgView(atrial, beat.p_presence, beat.classed.v, quality)
            self.pulse.on_beat(beat.event, beat.rr_s, view)
            self._evidence.add(beat)
            self._ectopy.on_beat(beat.event)

    def _watch_for_blindness(self, now_s: float) -> None:
        cause: AlarmKind | None = self._leads.fault
        seen_until_s = now_s - LAG_S
        if self._ventricular.fibrillating:
            self._beats.interrupt(seen_until_s, seen_until_s)
        elif not cause and not self._ventricular.suspected and not self._asystole.is_quiet(now_s):
            beatless = seen_until_s - self._beats.last_s > _NOISY_AFTER_S
            if self._asystole.unexplained or (beatless and self._leads.quality < UNREADABLE):
                cause = "noisy"
                self._beats.interrupt(seen_until_s, seen_until_s)
        self._technical.on_hop(now_s, cause)
        if cause and self._technical.kind:
            self._ventricular.end_all("the signal was lost")
            self._alarms.end("asystole", "the signal was lost")
        elif "vf" in self._alarms.on or "vt" in self._alarms.on:
            self._alarms.end("asystole", "ventricular activity has begun")
