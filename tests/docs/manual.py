"""The manual's pages, and the examples on them."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^[ >]*(```+|~~~+)(.*?)\n(.*?)^[ >]*\1$", re.S | re.M)


class Example(NamedTuple):
    place: str
    language: str
    text: str


def fenced(page):
    text = page.read_text("utf-8")
    for found in FENCED.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        yield Example(f"{page.name}:{line}", found[2], found[3])


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


EXAMPLES = [example for page in PAGES for example in fenced(page)]


def on_page(name, language):
    return [e.text for e in fenced(ROOT / "docs" / name) if e.language == language]


def each(language, where=lambda text: True):
    """Runs a test on the `text` of each example in a language."""
    found = {e.place: e.text for e in EXAMPLES if e.language == language and where(e.text)}
    assert found, f"the manual has no such {language} example"
    return pytest.mark.parametrize("text", found.values(), ids=found)
