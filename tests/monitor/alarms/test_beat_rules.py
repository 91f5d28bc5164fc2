"""A new alarm takes one rule file and one entry in the catalogue, tried on a copy of the core."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import monitor

RULE = """
class MetronomeAlarm:
    def __init__(self, alarms):
        self.alarms, self.last_s = alarms, 0.0

    def on_beat(self, beat, rr_s):
        if rr_s == 1.0:
            self.last_s = beat.t
            self.alarms.start("metronome", beat.t, "exactly 60 bpm")

    def on_second(self, now_s):
        if now_s - self.last_s > 3:
            self.alarms.end("metronome", "the rate has moved")
"""
ENTRY = 'Kind("metronome", "low", "METRONOME", rule="metronome.MetronomeAlarm"), '
PROGRAM = """
import json
from monitor import IntervalAnalyzer
events = IntervalAnalyzer().push([0, 1, 2, 3] + [3 + 0.75 * n for n in range(1, 9)])
print(json.dumps([event.to_dict() for event in events]))
"""


def test_a_rule_file_and_a_catalogue_entry_make_an_alarm(tmp_path):
    core = tmp_path / "monitor"
    shutil.copytree(Path(monitor.__file__).parent, core)
    (core / "alarms/rules/metronome.py").write_text(RULE)
    catalogue = core / "catalogue.py"
    catalogue.write_text(catalogue.read_text().replace('Kind("af"', ENTRY + 'Kind("af"'))

    out = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path)

    steps = [(e["kind"], e["state"]) for e in json.loads(out) if e["type"] == "alarm"]
    assert steps == [("metronome", "raised"), ("metronome", "ended")]
