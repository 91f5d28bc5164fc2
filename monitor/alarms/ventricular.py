"""The VT and VF alarms."""

from monitor.alarms.engine import AlarmEngine
from monitor.rhythm.ventricular import VT_BEATS, Run, Verdict
from monitor.signal.framing import HOP_S

LABELLED_RUN_ODDS = -4.0
SUSPECT_RUN_ODDS = -0.7
"""The judge's log-odds below which a run is put down to artefact or aberrant conduction."""
VF_LOW_ODDS = -1.5
FLUTTER_HZ = 4.3
"""These lower odds are enough to keep VF on, or for a wave too fast for VT that has no beats."""
HOLD_ODDS = -0.7
FAIR_QUALITY = 0.6
_ODDS_PER_QUALITY = 12.0
"""Below fair quality it takes more evidence to count a waveform as ventricular, unless VF is on."""
VT_WAVE_S = 2.0
VF_WAVE_S = 2.6
"""With the time that the evidence takes to show, this makes the 4 s of the VF rule."""
EITHER_WAVE_S = 4.0
"""A waveform that is surely ventricular but of no clear kind raises the likelier alarm."""
VT_END_S = 5.0
VF_END_S = 6.0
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
    if verdict.run is None or verdict.run.labelled < 2:
        return None
    needed = LABELLED_RUN_ODDS if verdict.run.labelled == VT_BEATS else SUSPECT_RUN_ODDS
    return verdict.run if verdict.ventricular > needed else None


class VentricularAlarms:
    def __init__(self, alarms: AlarmEngine) -> None:
        self._alarms = alarms
        self._either, self._vt, self._vf = _Spell(), _Spell(), _Spell()

    @property
    def suspected(self) -> bool:
        """Whether the waveform is, or has just been, ventricular."""
        return self._either.held_s > 0 or "vf" in self._alarms.on or "vt" in self._alarms.on

    @property
    def fibrillating(self) -> bool:
        """Whether peaks in the waveform are, for now, not beats."""
        return self._vf.held_s > 1

    def on_hop(self, now_s: float, verdict: Verdict) -> None:
        on = self._alarms.on
        needed = _ODDS_PER_QUALITY * max(FAIR_QUALITY - verdict.quality, 0)
        ventricular = verdict.ventricular > (HOLD_ODDS if "vf" in on else needed)
        if not (ventricular or verdict.run or self.suspected):
            return
        lenient = "vf" in on or (verdict.wave_hz >= FLUTTER_HZ and not verdict.run)
        fibrillation = ventricular and verdict.fibrillation > (VF_LOW_ODDS if lenient else 0)
        vt_wave = ventricular and not fibrillation
        run = None if fibrillation else _believed_run(verdict)
        self._either.update(now_s, ventricular)
        self._vf.update(now_s, fibrillation)
        self._vt.update(now_s, bool(run) or vt_wave)
        overdue = self._either.held_s >= EITHER_WAVE_S and "vf" not in on and "vt" not in on
        self._decide_vf(now_s, verdict.wave_hz, vf_wave=fibrillation, overdue=overdue)
        self._decide_vt(verdict.wave_hz, run, vt_wave=vt_wave, overdue=overdue)

    def _decide_vf(self, now_s: float, wave_hz: float, *, vf_wave: bool, overdue: bool) -> None:
        on = self._alarms.on
        if "vf" in on:
            if self._vf.absent_s > VF_END_S:
                self._alarms.end("vf", "the fibrillation waveform has stopped")
        elif vf_wave and (self._vf.held_s >= VF_WAVE_S or overdue):
            onset_s = (self._vf if "vt" in on else self._either).start_s
            wave = f"at {wave_hz:.1f} Hz for {now_s - onset_s:.0f} s"
            self._alarms.start("vf", onset_s, f"fibrillation or flutter waveform {wave}")
            self._vf.absent_s = 0.0

    def _decide_vt(self, wave_hz: float, run: Run | None, *, vt_wave: bool, overdue: bool) -> None:
        on = self._alarms.on
        if "vt" in on:
            if self._vt.absent_s > VT_END_S:
                self._alarms.end("vt", "now VF" if "vf" in on else "the ventricular run is over")
        elif "vf" not in on or self._vf.absent_s > VF_END_S / 2:
            self._vt.absent_s = 0.0
            if run:
                reason = f"{run.beats} ventricular beats at {run.bpm:.0f} bpm"
                self._alarms.start("vt", run.start_s, reason)
            elif vt_wave and (self._vt.held_s >= VT_WAVE_S or overdue):
                reason = f"ventricular waveform at {wave_hz:.1f} Hz"
                self._alarms.start("vt", self._vt.start_s, reason)

    def end_all(self, reason: str) -> None:
        self._either, self._vt, self._vf = _Spell(), _Spell(), _Spell()
        self._alarms.end("vf", reason)
        self._alarms.end("vt", reason)
