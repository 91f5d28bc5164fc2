"""The VT and VF alarms."""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.rhythm.ventricular import JUDGED_BEATS, Run, Verdict
from monitor.signal.framing import HOP_S

LABELLED_RUN_ODDS = -4.0
SUSPECT_RUN_ODDS = -0.7
"""The judge's log-odds below which a run is put down to artefact or aberrant conduction. The first
is for beats that are all labelled V, and unlike the patient's dominant beat."""
VF_ODDS, FLUTTER_ODDS, VF_HOLD_ODDS = 0.0, -0.9, -3.0
"""The log-odds of fibrillation that it takes for a chaotic wave, for a fast regular one, and to
keep VF on."""
_TYPICAL_ODDS, _SURENESS = 2.0, 0.5
"""A wave that is more surely ventricular than is typical adds this share of the excess to them."""
HOLD_ODDS = -0.7
FAIR_QUALITY = 0.6
_ODDS_PER_QUALITY = 12.0
"""Below fair quality it takes more evidence to count a waveform as ventricular, unless VF is on."""
VT_WAVE_S = 2.0
VF_WAVE_S = 2.6
"""With the time that the evidence takes to show, this makes the 4 s of the VF rule."""
EITHER_WAVE_S = 4.0
"""A waveform that is surely ventricular but of no clear kind raises the likelier alarm."""
FLUTTER_BPM, HELD_FLUTTER_BPM = 160, 150
"""A wave that repeats itself more slowly than the first is VT, whatever the judge says. It takes
one slower than the second to turn VF back into VT."""
BURST_ODDS_S = 0.8
"""A ventricular waveform that stops before the times above is still VT, if the judge's log-odds,
summed over its time, reached this."""
VT_END_S = 5.0
VF_END_S = 6.0
UNEXPLAINED_END_S = 20.0
"""VF stays on for longer while neither beats nor a flat line have taken its place."""
_NOTICE_S = 1.4
_FADE = 2.0
"""Evidence is lost this many times faster than it is gained."""


class _Spell:
    """For how long a condition has mostly held, and for how long it has not."""

    def __init__(self) -> None:
        self.held_s = self.absent_s = self.start_s = 0.0

    def update(self, now_s: float, holds: bool) -> None:
        if holds:
            if not self.held_s:
                self.start_s = now_s - _NOTICE_S
            self.held_s = min(self.held_s + HOP_S, EITHER_WAVE_S + HOP_S)
            self.absent_s = max(self.absent_s - _FADE * HOP_S, 0.0)
        else:
            self.held_s = max(self.held_s - _FADE * HOP_S, 0.0)
            self.absent_s += HOP_S


def _believed_run(verdict: Verdict) -> Run | None:
    if verdict.run is None or verdict.run.labelled < 0.4:
        return None
    is_plain = verdict.run.labelled == 1 and not verdict.run.is_dominant
    needed = LABELLED_RUN_ODDS if is_plain else SUSPECT_RUN_ODDS
    return verdict.run if verdict.ventricular > needed else None


def _pace_hz(verdict: Verdict) -> float:
    return verdict.regular_bpm / 60 if verdict.regular_bpm else verdict.wave_hz


class VentricularAlarms:
    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self._either, self._vt, self._vf = _Spell(), _Spell(), _Spell()
        self._burst_odds_s = self._burst_hz = self._burst_seen_s = 0.0
        self.wave_bpm: float | None = None
        """The pace of the waveform, while it is a regular VT."""

    @property
    def suspected(self) -> bool:
        """Whether the waveform is, or has just been, ventricular."""
        return self._either.held_s > 0 or "vf" in self._alarms.on or "vt" in self._alarms.on

    @property
    def fibrillating(self) -> bool:
        """Whether peaks in the waveform are, for now, not beats."""
        return self._vf.held_s > 1

    def on_hop(self, now_s: float, verdict: Verdict) -> None:
        on, settings = self._alarms.on, self._alarms.settings
        needed = _ODDS_PER_QUALITY * max(FAIR_QUALITY - verdict.quality, 0)
        ventricular = verdict.ventricular > (HOLD_ODDS if "vf" in on else needed)
        ventricular = ventricular or verdict.is_oscillating
        if not (ventricular or verdict.run or self.suspected):
            return
        fibrillation = ventricular and self._is_fibrillation(verdict)
        is_slow = "v_rhythm" in on and 0 < (verdict.regular_bpm or 0) <= settings.vt_bpm
        vt_wave = ventricular and not fibrillation and not is_slow
        run = None if fibrillation else _believed_run(verdict)
        self._either.update(now_s, ventricular)
        self._vf.update(now_s, fibrillation)
        self._vt.update(now_s, bool(run) or vt_wave)
        overdue = self._either.held_s >= EITHER_WAVE_S and "vf" not in on and "vt" not in on
        self._decide_vf(now_s, verdict, vf_wave=fibrillation, overdue=overdue)
        self._decide_vt(verdict, run, vt_wave=vt_wave, overdue=overdue)
        self._decide_burst(verdict, 0 if is_slow else verdict.ventricular - needed)
        self.wave_bpm = verdict.regular_bpm if vt_wave and "vt" in on and "vf" not in on else None

    def _is_fibrillation(self, verdict: Verdict) -> bool:
        is_on = "vf" in self._alarms.on
        if "vt" in self._alarms.settings.alarms_off and not verdict.is_explained:
            return True  # No beats for a rate alarm, and no `vt`: it must not pass in silence.
        if 0 < (verdict.regular_bpm or 0) < (HELD_FLUTTER_BPM if is_on else FLUTTER_BPM):
            return False
        if verdict.is_oscillating:
            return True
        odds = verdict.fibrillation + _SURENESS * (verdict.ventricular - _TYPICAL_ODDS)
        lenient = verdict.regular_bpm or verdict.run
        return odds > (VF_HOLD_ODDS if is_on else FLUTTER_ODDS if lenient else VF_ODDS)

    def _decide_vf(self, now_s: float, verdict: Verdict, *, vf_wave: bool, overdue: bool) -> None:
        on = self._alarms.on
        if "vf" in on:
            if self._vf.absent_s > (VF_END_S if verdict.is_explained else UNEXPLAINED_END_S):
                self._alarms.end("vf", "the fibrillation waveform has stopped")
        elif vf_wave and (self._vf.held_s >= VF_WAVE_S or overdue):
            onset_s = (self._vf if "vt" in on else self._either).start_s
            wave = f"at {verdict.wave_hz:.1f} Hz for {now_s - onset_s:.0f} s"
            reason = f"fibrillation or flutter waveform {wave}"
            self._alarms.start("vf", onset_s, reason, 60 * _pace_hz(verdict))
            self._vf.absent_s = 0.0

    def _decide_vt(
        self, verdict: Verdict, run: Run | None, *, vt_wave: bool, overdue: bool
    ) -> None:
        on = self._alarms.on
        if "vt" in on:
            if self._vt.absent_s > VT_END_S:
                self._alarms.end("vt", "now VF" if "vf" in on else "the ventricular run is over")
        elif "vf" not in on or self._vf.absent_s > VF_END_S / 2:
            self._vt.absent_s = 0.0
            if run:
                reason = f"{run.beats} ventricular beats at {run.bpm:.0f} bpm"
                self._alarms.start("vt", run.start_s, reason, run.bpm)
            elif vt_wave and (self._vt.held_s >= VT_WAVE_S or overdue):
                self._raise_wave("ventricular waveform", self._vt.start_s, _pace_hz(verdict))

    def _decide_burst(self, verdict: Verdict, odds: float) -> None:
        if "vf" in self._alarms.on or "vt" in self._alarms.on:
            self._burst_odds_s = 0.0
        elif odds > 0:
            self._burst_odds_s += odds * HOP_S
            self._burst_hz, self._burst_seen_s = _pace_hz(verdict), self._alarms.now_s
        elif not self._either.held_s:
            if self._burst_odds_s >= BURST_ODDS_S:
                what = "a burst of ventricular waveform"
                over_s = self._alarms.now_s - self._burst_seen_s + _NOTICE_S
                self._raise_wave(what, self._either.start_s, self._burst_hz, over_s)
            self._burst_odds_s = 0.0

    def _raise_wave(self, what: str, start_s: float, hz: float, over_s: float = 0.0) -> None:
        """The judges know VT of five beats. A bed that asks for more must have had that many waves,
        up to `over_s` ago."""
        needed = self._alarms.settings.vt_beats
        if needed <= JUDGED_BEATS or (self._alarms.now_s - over_s - start_s) * hz >= needed:
            self._alarms.start("vt", start_s, f"{what} at {hz:.1f} Hz", 60 * hz)
            self._vt.absent_s = 0.0

    def end_all(self, reason: str) -> None:
        self._either, self._vt, self._vf = _Spell(), _Spell(), _Spell()
        self._burst_odds_s, self.wave_bpm = 0.0, None
        self._alarms.end("vf", reason)
        self._alarms.end("vt", reason)
