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
from monitor.signal.framing import HOPS_PER_S
from monitor.signal.history import History
from monitor.signal.leads import Leads

UNREADABLE = 0.3
"""When even the best lead's quality is under this, a weak detection is taken for noise."""
_CLEAN = 0.8
"""A weak detection with no beat shortly before it is believed only at this quality."""
_POOR = 0.5
_SURE_BEAT = 1.5
"""Log-odds."""
_NOISY_AFTER_S = 2.0
"""A poor signal still counts as analysed while beats come at least this often."""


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
        self._ventricular = VentricularAlarms(alarms)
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
        leads.rate(reading.leads)
        ventricular, fibrillation, atrial = reading.rhythm.tolist()

        self._beats.on_hop(now_s)
        if candidate := self._picker.pick(reading.beats):
            self._on_candidate(candidate, atrial)
        if not leads.fault:
            self._ventricular.on_hop(now_s, self._evidence.weigh(now_s, ventricular, fibrillation))
        self._asystole.on_hop(now_s, ventricular=self._ventricular.suspected)
        self._watch_for_blindness(now_s)

        if self._hops % HOPS_PER_S == 0:
            self._ectopy.on_second(now_s)
            self.pulse.on_second(now_s, round(leads.quality, 2), blind=self._technical.lost)
        return self._alarms.take_events()

    def _on_candidate(self, candidate: Candidate, atrial: float) -> None:
        quality = self._leads.quality
        isolated = candidate.t - self._beats.last_s > _NOISY_AFTER_S
        doubtful = quality < (_CLEAN if isolated else UNREADABLE)
        if self._ventricular.fibrillating or (doubtful and candidate.confidence < _SURE_BEAT):
            self._beats.interrupt(candidate.t, candidate.t)
        elif beat := self._beats.measure(candidate):
            self._asystole.on_beat(beat.rr_s)
            view = EcgView(atrial, beat.p_presence, beat.classed.v, quality)
            self.pulse.on_beat(beat.event, beat.rr_s, view)
            self._evidence.add(beat)
            self._ectopy.on_beat(beat.event)

    def _is_noisy(self, now_s: float) -> bool:
        if self._ventricular.suspected or self._asystole.is_quiet(now_s):
            return False
        beatless = now_s - LAG_S - self._beats.last_s > _NOISY_AFTER_S
        poor = self._leads.quality < _POOR or self._technical.kind == "noisy"
        return self._asystole.unexplained or (beatless and poor)

    def _watch_for_blindness(self, now_s: float) -> None:
        cause: AlarmKind | None = self._leads.fault or ("noisy" if self._is_noisy(now_s) else None)
        if cause == "noisy" or self._ventricular.fibrillating:
            self._beats.interrupt(now_s - LAG_S, now_s - LAG_S)
        ventricular = "vf" in self._alarms.on or "vt" in self._alarms.on
        # A mere suspicion of VF is neither blindness nor recovery from it.
        if cause or ventricular or not self._ventricular.suspected:
            self._technical.on_hop(now_s, cause)
        if cause and self._technical.lost:
            self._ventricular.end_all("the signal was lost")
            self._alarms.end("asystole", "the signal was lost")
        elif ventricular:
            self._alarms.end("asystole", "ventricular activity has begun")
