"""The single errors behind the figures."""

from dataclasses import dataclass

TITLES = {
    "missed_vf": "VF missed",
    "late_vf": "VF late",
    "missed_vf_piece": "10 s of VF missed",
    "missed_vt": "VT missed",
    "late_vt": "VT late",
    "missed_run": "Run of ventricular beats missed",
    "false_red": "False red alarm",
    "false_slow": "False slow alarm",
    "true_alarm_dropped": "True alarm dropped",
    "false_alarm_kept": "False alarm kept",
    "missed_af": "AF missed",
    "late_af": "AF late",
    "false_af": "False AF alarm",
    "false_af_confirmed": "False AF confirmed",
    "short_af_missed": "AF missed in a short record",
    "short_af_false": "AF raised in a short record without it",
}
"""The kinds that concern an alarm, the gravest first.

The other kinds concern beats: missed_beat, extra_beat, missed_v, false_v, missed_p, wrong_interval.
"""


@dataclass(frozen=True)
class Mistake:
    kind: str
    time_s: float
    """The onset of a missed or late episode, or when a false alarm was given."""
    note: str

    @property
    def concerns_alarm(self) -> bool:
        return self.kind in TITLES
