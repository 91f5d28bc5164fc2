import re
import subprocess
import sys
from threading import Timer

from ecgmon.cli import main

from .manual import EXAMPLES, each

FEED = "ws://127.0.0.1:8765"
RECIPE = re.compile("from (brainflow|pylsl) import")
"""These would reach hardware or the network, so `test_recipes.py` gives them stand-ins."""


@each("python", lambda text: "ws://" not in text and not RECIPE.search(text))
def test_example_runs_and_prints_what_it_says(text, capsys):
    for name in re.findall(r'"(\w+\.csv)"', text):  # Made as the manual says.
        shell = "".join(example.text for example in EXAMPLES if example.language == "sh")
        assert main(re.search(rf"ecgmon (simulate .*--out {name})", shell)[1].split()) == 0
    exec(text, {})
    printed = capsys.readouterr().out
    for promised in re.findall(r"# prints: (.*)", text):
        assert re.search(rf"^{re.escape(promised)}(\s|$)", printed, re.M)


@each("python", lambda text: "ws://" in text)
def test_client_of_the_feed_prints_an_alarm(text, ward):
    assert text.count("ws://") == text.count(FEED)
    code = text.replace(FEED, f"ws://127.0.0.1:{ward.port}")
    with subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE) as client:
        deadline = Timer(60, client.kill)
        deadline.start()
        heard = any(b"vt raised" in line for line in client.stdout)
        deadline.cancel()
        client.kill()
    assert heard
