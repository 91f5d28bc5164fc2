import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from ecgmon.holter import paper, tables
from ecgmon.holter.event_log import EventLog
from ecgmon.holter.report import render
from ecgmon.holter.survey import Survey
from monitor.catalogue import KINDS
from monitor.stream import Block

MARKUP = '<script>"$x^$"&amp;'


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def test_outside_text_stays_text(story):
    def read(start_s, end_s):
        return Block(bed="", fs=250, samples=np.zeros((9000, 1)), lead_names=(MARKUP,))

    story.seconds(60).alarm(f"kind{MARKUP}", 10, 12, 20, reason=f"reason{MARKUP}")
    page = Parsed(render(EventLog.of(story.events), story.subject(name=f"name{MARKUP}", read=read)))
    assert "script" not in page.tags
    assert all(f"{part}{MARKUP}" in page.text for part in ("name", "kind", "reason"))


def test_page_stays_small_with_thousands_of_alarms_on_noise(story):
    story.seconds(6000, labels="NVVVSSS")
    kinds = [*KINDS, *(f"new{number}" for number in range(40))]
    for t in range(10, 5990):
        story.alarm(kinds[t % len(kinds)], t, t + 0.5, t + 1 + t % 7)
    starts_s, subject = [], story.subject()

    def read(start_s, end_s):
        starts_s.append(start_s)
        return subject.read(start_s, end_s)

    page = render(EventLog.of(story.events), story.subject(read=read))
    assert len(page.encode()) < 8e6
    assert page.count('aria-label="ECG strip"') == 50
    assert starts_s == sorted(starts_s)


def test_empty_stay_says_that_nothing_is_known(story):
    page = render(EventLog(), story.subject(duration_s=0.2, read=lambda *span: None))
    assert "nothing is known of the rhythm" in page
    assert "AF burden</dt>" not in page


def test_strip_is_to_scale_and_in_step_with_its_beats(story):
    def read(start_s, end_s):
        t = np.arange(round(start_s * 500), round(end_s * 500)) / 500
        return Block(bed="", fs=500, samples=np.exp(-(((t - 31.5) / 0.02) ** 2))[:, None])

    svg = paper.draw_strip(story.seconds(60).subject(read=read), story.review().beats, 30.0)
    across, down, steps = re.search(r'"trace" .*?\((\S+) (\S+)\)" d="M0 \d+l(.*?)"', svg).groups()
    height_mm = -np.cumsum(np.array(re.findall(r"-?\d+", steps), int)[1::2]) * float(down)
    assert height_mm.max() == pytest.approx(10, abs=1)
    assert (height_mm.argmax() + 1) * float(across) == pytest.approx(1.5 * 25, abs=0.15)
    assert '<text class="beat" x="37.5"' in svg


def test_still_heart_in_raw_counts_is_drawn_flat(story):
    def read(start_s, end_s):
        t = np.arange(round(start_s * 250), round(end_s * 250)) / 250
        beats = 400 * np.exp(-(((t % 1 - 0.5) / 0.02) ** 2)) * (t < 25)
        return Block(bed="", fs=250, samples=(beats + 3 * np.sin(30 * t))[:, None])

    svg = paper.draw_strip(story.seconds(60).subject(read=read), story.review().beats, 30.0)
    assert 6 * float(re.search(r"(\S+) mm/mV", svg)[1]) < 1


def test_a_kind_with_too_many_episodes_lists_the_longest_and_says_so(story, monkeypatch):
    monkeypatch.setattr(tables, "MOST_LISTED", 2)
    labels = "NVVVNVVVVVNVVVVNVVN"
    review = story.seconds(len(labels), labels=labels).review()
    details = [row[3] for row in tables.episode_rows(review, story.subject())]
    assert details == [f"{beats} beats at 60 bpm" for beats in (5, 4, 2)]
    assert list(tables.unlisted(review)) == ["RUN OF PVCS: the 2 longest of 3 are listed."]


def test_beats_are_sorted_by_shape_and_noise_is_found_in_its_lead(story):
    def read(start_s, end_s):
        t = np.arange(round(start_s * 250), round(end_s * 250)) / 250
        beat, since_s = t.astype(int), t % 1 - 0.5
        height = np.select([beat % 10 == 9, beat % 5 == 4], [-2, 2], 1)
        qrs = height * np.exp(-((since_s / np.where(height == 1, 0.012, 0.04)) ** 2))
        noise = np.random.default_rng(0).normal(0, 0.08, len(t)) * ((t > 100) & (t < 160))
        return Block(bed="", fs=250, samples=np.column_stack([qrs, qrs + noise]))

    survey = Survey(story.seconds(300, labels="NNNNV").review(), story.subject(read=read))
    survey.finish()
    shapes = survey.shapes.commonest()
    found = [(s.label, s.count, s.first_s, round(s.mean[70, 0])) for s in shapes]
    assert sorted(found) == [("N", 240, 0.5, 1), ("V", 30, 4.5, 2), ("V", 30, 9.5, -2)]
    assert {name: noisy.sum() for name, noisy in survey.noise.by_lead().items()} == {
        "ECG1": 0,
        "ECG2": pytest.approx(60, abs=2),
    }


def test_beat_times_alone_give_no_count_of_v_beats(story):
    found = story.seconds(60, labels="NNNQ", quality=None).headlines()
    assert found["V beats"][0] == found["S beats"][0] == "–"
    assert found["QRS complexes"] == ("60", "15 premature")


def test_chromium_takes_the_footer_and_nothing_overflows_the_printed_page(story):
    if not (program := shutil.which("chromium")):
        pytest.skip("install chromium")
    story.seconds(60, labels="NNVV").alarm("vt", 10, 12, reason="a long reason " * 20)
    name = '"; } </style> é'
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=program).new_page()
        tab.set_content(render(EventLog.of(story.events), story.subject(name=name)))
        tab.emulate_media(media="print")
        rules = tab.evaluate("[...document.styleSheets[0].cssRules].map((rule) => rule.cssText)")
        overflow = tab.locator("main").evaluate("(main) => main.scrollWidth - main.clientWidth")
    footer = " ".join(rule for rule in rules if rule.startswith("@page"))
    assert 'counter(page) " of " counter(pages)' in footer and f"ECG report: \\{name}" in footer
    assert overflow == 0
