import re

import pytest

from .manual import EXAMPLES, PAGES, ROOT, prose

each_page = pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name
)

TESTED = "python", "sh", "ini", "conf", "toml", "json"
"""The other files here take every example in these languages."""


def is_diagram(example):
    return example.language == "mermaid" or (
        example.language in ("", "text") and re.search("[─│]", example.text)
    )


def test_every_example_is_tested():
    assert [e.place for e in EXAMPLES if e.language not in TESTED and not is_diagram(e)] == []


@each_page
def test_every_fence_is_closed(page):
    assert not re.search("```|~~~", prose(page))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_readme_lists_every_page():
    readme, *pages = PAGES
    assert [page.name for page in pages if f"](docs/{page.name})" not in prose(readme)] == []
