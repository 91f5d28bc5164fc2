"""What the screen must not let anyone believe."""

import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.pipeline.message import utc

RED = "rgb(227, 16, 31)"
PHONE, TABLET, DESK = (390, 844), (820, 1180), (1280, 720)
# The text within a node that can be read whole: no box around it cuts it off.
LEGIBLE = """root => {
    const [walker, range, texts] = [document.createTreeWalker(root, 4), new Range(), []];
    while (walker.nextNode()) {
        range.selectNode(walker.currentNode);
        const text = range.getBoundingClientRect();
        let whole = text.width > 0;
        for (let node = walker.currentNode.parentElement; node; node = node.parentElement) {
            if (getComputedStyle(node).overflow === "visible" || node.tagName === "MAIN") continue;
            const box = node.getBoundingClientRect();
            whole &&= text.left > box.left - 1 && text.right < box.right + 1;
            whole &&= text.top > box.top - 3 && text.bottom < box.bottom + 3;
        }
        if (whole) texts.push(walker.currentNode.data);
    }
    return texts.join("").replace(/\\s+/g, " ");
}"""
COUNT_PIXELS = """(canvas, test) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const is = { green: (r, g) => g > 200 && r < 100, ink: (r, g, a) => g < 60 && a > 200 }[test];
    return data.filter((red, n) => n % 4 == 0 && is(red, data[n + 1], data[n + 3])).length;
}"""


def tile(page, name):
    return page.get_by_role("region", name=name, exact=True)


def fill_ward(stage):
    for n in range(32):
        stage.show(f"icu-{n}")


def test_acknowledged_arrest_whose_signal_is_lost_is_unresolved_and_urgent(
    ward, device, ecg, visit
):
    page, board = visit(ward("?bed=a").url), device("ecg/a")
    board.send(ecg("vf")[:2500])
    board.play(ecg("vf")[2500:])
    page.get_by_role("button", name="Acknowledge a").click()
    header = page.locator(".tile header")
    expect(header).to_contain_text("V-FIB ✓")
    board.stop()
    expect(header).to_contain_text("V-FIB (unresolved)")
    expect(header).to_have_css("animation-duration", "0.5s")
    expect(page.locator(".tile footer")).to_contain_text("NO DATA")
    expect(page).to_have_title(re.compile(r"V-FIB \(unresolved\)"))


@pytest.mark.parametrize("resolved", [False, None], ids=["today", "0.2.0"])
def test_unresolved_arrest_and_the_lost_signal_can_both_be_read(stage, visit, resolved):
    fill_ward(stage)
    arrest = stage.alarm("asystole", 20, 15, resolved=resolved)
    stage.show("icu-10", arrest, stage.alarm("leads_off"))
    bed = tile(visit(stage.url), "icu-10")
    expect(bed.locator("header")).to_have_css("animation-duration", "0.5s")
    assert re.search(r"icu-10.*ASYSTOLE \(unresolved\).*Ack.*LEADS OFF", bed.evaluate(LEGIBLE))


def test_what_is_going_on_comes_first_and_what_has_ended_does_not_flash(stage, visit):
    fill_ward(stage)
    stage.show("icu-0", stage.alarm("vt", 60, 5), stage.alarm("couplet", announce=False))
    stage.show("icu-1", stage.alarm("extreme_tachy", 60, 5), stage.alarm("no_data"))
    stage.show("icu-2", stage.alarm("vf"))
    page = visit(stage.url)
    expect(tile(page, "icu-1")).to_contain_text("NO DATA")
    assert re.search(r"\*\* NO DATA.*\*\*\*.*ended", tile(page, "icu-1").evaluate(LEGIBLE))
    ended, live = (tile(page, name).locator("header") for name in ("icu-0", "icu-2"))
    expect(live).to_have_css("animation-name", "flash")
    expect(ended).to_contain_text("V-TACH (ended)")
    expect(ended).to_have_css("animation-name", "none")
    expect(ended).not_to_have_css("background-color", RED)
    order = "V-FIB", "NO DATA", "V-TACH (ended)", "EXTREME TACHY (ended)", "COUPLET"
    expect(page.locator("#alarming a")).to_contain_text(list(order))
    tile(page, "icu-1").get_by_role("link").click()
    expect(page.locator("#bed-alarms > div")).to_contain_text(["NO DATA", "(ended)"])


def test_limits_that_switch_off_the_red_rate_alarms_are_questioned_and_marked(stage, visit, until):
    stage.show("a")
    page = visit(f"{stage.url}#bed=a")
    page.get_by_label("Low limit").fill("15")
    page.get_by_label("High limit").fill("300")
    expect(page.locator("#limits")).to_contain_text("EXTREME TACHY is as good as off")
    page.keyboard.press("Enter")
    expect(page.locator("#confirm")).to_contain_text(re.compile("under 15 bpm.*over 300 bpm"))
    assert stage.commands("set_limits") == []
    page.get_by_role("button", name="Confirm limits").click()
    assert until(lambda: stage.commands("set_limits"))[0]["tachy_bpm"] == 300

    page.get_by_role("button", name="Alarm settings").click()
    page.get_by_label("Extreme tachy over").fill("280")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#confirm")).to_contain_text("only over 280 bpm")

    page.get_by_role("link", name="‹ Ward").click()
    usual = stage.beds["a"]["settings"]
    for changes, mark in [
        ({"brady_bpm": 15, "tachy_bpm": 300}, "Red HR off"),
        ({"brady_bpm": 35, "tachy_bpm": 160}, "Red HR <35 >160"),
        ({"extreme_brady_bpm": 25, "alarms_off": ["vt"]}, "Red HR <25 · V-TACH off"),
        ({"brady_bpm": 40, "tachy_bpm": 140}, ""),
    ]:
        stage.show("a", settings=usual | changes)
        expect(page.locator(".tile .off")).to_have_text(mark)

    page.set_viewport_size({"width": 260, "height": 500})
    weak = usual | {"brady_bpm": 35, "tachy_bpm": 160, "alarms_off": ["extreme_tachy"]}
    stage.show("a", stage.alarm("vf"), stage.alarm("af"), settings=weak)
    until(lambda: "+1" in page.locator(".tile footer").evaluate(LEGIBLE))


def test_rate_trend_has_each_minutes_range_and_its_alarms(stage, visit):
    now = time.time()
    rows = [
        {"time": utc(now - 60 * ago), "hr": 62, "hr_min": 59, "hr_max": 65, "af_burden": 0}
        | {"sampen_total": None, "af_outlook": None}
        for ago in range(9, 0, -1)
    ]
    rows[3]["hr_max"] = 190
    stage.answers["get_trends"] = {"trends": rows}
    stage.history["a"] = [stage.alarm("vf", 360, 60)]
    stage.show("a")
    chart = visit(f"{stage.url}#bed=a").locator("#trend-hr")
    expect(chart.locator("b")).to_have_text("59–190 · V-FIB")
    axis, ranges, line, vf = (
        chart.evaluate(f"chart => chart.querySelector('{part}').getBoundingClientRect().toJSON()")
        for part in (".rule", ".range", ".line", ".shade.high")
    )
    assert ranges["top"] < line["top"] - 0.5 * vf["height"]
    assert vf["width"] / axis["width"] == pytest.approx(0.1, abs=0.01)
    late = (time.time() - now) / 600
    assert 0.39 - late < (vf["left"] - axis["left"]) / axis["width"] < 0.41

    # A rate that this page sees is drawn where it was, and not back to the last stored minute.
    stage.send(type="vitals", bed="a", t=1, time=utc(), hr=170, rhythm="vt", quality=1)
    expect(chart.locator(".line")).to_have_count(2)
    assert chart.evaluate("chart => chart.querySelectorAll('.line')[1].getBBox().width") == 0


def test_stored_strip_is_ink_on_paper_under_the_live_trace(stage, visit, until):
    stage.leads = {"II": np.sin}
    samples = np.sin(np.arange(15_000) / 8).round(2)[:, None].tolist()
    strip = {"t": 0, "fs": 250, "leads": ["II"], "beats": [], "samples": samples}
    stage.answers["get_strip"], stage.history["a"] = strip, [stage.alarm("vf", 600, 20)]
    stage.show("a", stay=2)
    page = visit(f"{stage.url}#bed=a")
    page.locator("#history li button").first.click()
    expect(page.get_by_text("NOT LIVE")).to_be_visible()
    expect(page.locator("#review header")).to_contain_text("10 min ago")
    paper, live = page.locator("#review canvas"), page.locator("#leads canvas")
    until(lambda: paper.evaluate(COUNT_PIXELS, "ink") > 500)
    assert paper.evaluate(COUNT_PIXELS, "green") == 0
    live.click(trial=True)  # Nothing covers it.
    until(lambda: live.evaluate(COUNT_PIXELS, "green") > 50)
    page.get_by_label("Stay").select_option("1")
    page.locator("#history li button").first.click()
    expect(page.locator("#review header")).to_contain_text("DISCHARGED PATIENT")


def test_whatever_clears_alarms_names_them_even_one_that_starts_meanwhile(stage, visit):
    stage.show("a", removable=True)
    page = visit(f"{stage.url}#bed=a")
    page.get_by_role("button", name="Discharge", exact=True).click()
    expect(page.locator("#confirmed")).to_have_text("Confirm discharge")
    stage.show("a", stage.alarm("vf"))
    expect(page.locator("#confirm")).to_contain_text("V-FIB is going on now")
    expect(page.locator("#confirmed")).to_have_text("Confirm discharge despite V-FIB")
    stage.show("a", stage.alarm("asystole", 9, 5, resolved=False), stage.alarm("no_data"))
    for step in ("Standby", "Remove bed"):
        page.get_by_role("button", name="Cancel").click()
        page.get_by_role("button", name=step, exact=True).click()
        expect(page.locator("#confirm")).to_contain_text("ASYSTOLE is unresolved")
    assert {command["type"] for command in stage.asked}.isdisjoint({"standby", "remove_bed"})


@pytest.mark.parametrize("size", [DESK, PHONE], ids=["desk", "phone"])
def test_grid_stays_put_however_many_beds_are_in_alarm(stage, visit, until, size):
    fill_ward(stage)
    page = visit(stage.url, *size)
    expect(page.locator(".tile")).to_have_count(32)
    before = page.locator("#ward").bounding_box()
    for n in range(31):
        stage.show(f"icu-{n}", stage.alarm("leads_off"))
    stage.show("icu-31", stage.alarm("vf"))
    expect(page.locator("#alarming")).to_contain_text("V-FIB")
    assert page.locator("#ward").bounding_box() == before
    banner = page.locator("#alarming").evaluate(LEGIBLE)
    assert banner.startswith("icu-31 *** V-FIB")
    assert banner.count("icu-") + int(banner.rpartition("+")[2]) == 32
    page.locator("#alarming a").last.click()
    expect(page.locator("#list li")).to_have_count(32)


@pytest.mark.parametrize("size", [DESK, TABLET, PHONE], ids=["desk", "tablet", "phone"])
def test_no_notice_moves_the_grid_and_every_fault_can_be_read(stage, visit, size):
    stage.show("a")
    page = visit(stage.url, *size)
    ward, notices = page.locator("#ward"), page.locator("#notices")
    expect(page.locator("#blocked")).to_be_visible()
    before = ward.bounding_box()
    causes = {"hl7": "the receiver cannot be reached " * 9, "pager 1": "<b>it answers 503</b>"}
    stage.faults = causes
    expect(notices).to_contain_text("2 faults: hl7, pager 1")
    assert "Sound is blocked: press here" in notices.evaluate(LEGIBLE)
    assert page.locator("#faults").bounding_box()["width"] > 100
    assert ward.bounding_box() == before

    page.locator("#faults").click()
    expect(page.locator("#fault-list dd")).to_have_text(list(causes.values()))
    stage.faults = {"hl7": causes["hl7"]}
    expect(notices).to_contain_text("Fault in hl7: the receiver")
    assert ward.bounding_box() == before
    stage.faults = {}
    page.evaluate("WakeLock.prototype.request = () => Promise.reject(); locks[0].release()")
    expect(page.locator("#sleepy")).to_be_visible()
    expect(page.locator("#faults")).to_be_hidden()
    assert "Not a certified medical device" in notices.evaluate(LEGIBLE)
    assert ward.bounding_box() == before


def test_red_alarm_with_no_room_is_counted_as_red_and_is_not_acknowledged_unread(
    stage, visit, until
):
    for n in range(8):
        stage.show(f"icu-{n}", stage.alarm("tachy"))
    live = [stage.alarm(kind) for kind in ("tachy", "af", "long_pause", "bigeminy")]
    ended = [stage.alarm(kind, 60, 5) for kind in ("vf", "vt")]
    stage.show("a", *live, *ended)
    page = visit(stage.url, 300, 600)
    bed = tile(page, "a")
    for line, counts in ((bed, ["+2 ***", "+3"]), (page.locator("#alarming"), ["+1 ***", "+"])):
        expect(line.locator(".rest")).to_contain_text(counts)
        expect(line.locator(".rest").first).to_have_attribute("data-priority", "high")
        assert "".join(counts) in line.evaluate(LEGIBLE)

    def acknowledged(alarms):
        return {each["id"] for each in stage.commands("acknowledge")} == {a["id"] for a in alarms}

    bed.get_by_label("Acknowledge").click()
    expect(page.locator("#toast")).to_contain_text("*** V-FIB (ended), *** V-TACH (ended)")
    until(lambda: acknowledged(live))
    bed.get_by_label("Acknowledge").click()
    until(lambda: acknowledged(live + ended))

    # An earlier alarm of a kind that the tile does name needs no second press.
    again = [stage.alarm("extreme_tachy"), stage.alarm("extreme_tachy", 60, 5)]
    stage.show("a", *again, *live)
    expect(bed.locator("header")).to_contain_text("EXTREME TACHY")
    bed.get_by_label("Acknowledge").click()
    until(lambda: acknowledged(live + ended + again))


@pytest.mark.parametrize("size", [TABLET, PHONE], ids=["tablet", "phone"])
def test_no_alarm_row_is_clipped(stage, visit, size):
    live = [stage.alarm(kind) for kind in ("vt", "extreme_tachy", "tachy", "af")]
    ended = [stage.alarm(kind, 90, 5) for kind in ("vt", "extreme_brady") for _ in range(10)]
    stage.show("a", *live, *ended)
    page = visit(f"{stage.url}#bed=a", *size)
    expect(page.locator("#bed-alarms")).to_contain_text("A-FIB")
    legible = page.locator("#bed-alarms").evaluate(LEGIBLE)
    assert [alarm["reason"] in legible for alarm in live] == [True] * 4
    assert "V-TACH (ended) ×10 *** EXTREME BRADY (ended) ×10" in legible
    expect(page.locator("#leads")).to_be_in_viewport(ratio=0.5)
