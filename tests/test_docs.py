import re
from pathlib import Path

import pytest

from ecgmon.cli import main

ROOT = Path(__file__).parent.parent


def test_the_examples_of_the_python_api_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "vf", "--out", "vf.csv"]) == 0
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text(), re.S
    ):
        exec(example, {})
    printed = capsys.readouterr().out
    assert "'kind': 'vf'" in printed
    assert printed.endswith("75\n")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
