import subprocess
import sys
from pathlib import Path

import pytest

CHAOS = Path(__file__).parents[2] / "benchmarks" / "chaos.py"


@pytest.mark.usefixtures("_compiled")
def test_one_round_of_kills_and_freezes_loses_no_red_alarm_and_hides_no_outage():
    command = [sys.executable, CHAOS, "--seconds", "25"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "outages: 10;" in done.stdout
