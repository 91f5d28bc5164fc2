"""Admitting, marking and printing."""

import re

from playwright.sync_api import expect

LABEL, NOTE = "<b id=x>A. N.</b>", "<img id=x src=x>&amp;"
TOKENS = {"ECGMON_TOKEN": "a-token-of-some-length", "ECGMON_VIEW_TOKEN": "a-token-for-the-wall"}


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path().read_bytes()


def test_station_admits_marks_and_prints_and_its_wall_display_only_prints(
    start, broker, visit, until
):
    config = f"name = 'd'\nmqtt.url = '{broker.url}'\n[recording]"
    central = start("central", "--mqtt", broker.url, env=TOKENS)
    daemon = start("run", "sim:vt?bed=a&onset=6&duration=8&speed=2", config=config)
    until(lambda: central.client(f"?token={TOKENS['ECGMON_TOKEN']}").beds)
    page = visit(f"{central.url}#token={TOKENS['ECGMON_TOKEN']}&bed=a")
    page.get_by_role("button", name="Admit").click()
    form = page.locator("#admission")
    form.get_by_label("Label").fill(LABEL)
    form.get_by_label("Patient ID").fill("0042")
    form.get_by_label("Note").fill(NOTE)
    form.get_by_label("Profile").select_option("child")
    child = daemon.client().ask("get_profiles", bed="a")["profiles"]["child"]
    limits = f"{child['brady_bpm']}–{child['tachy_bpm']}"
    expect(form).to_contain_text(f"{limits} bpm. The analysis was trained on adults.")
    form.get_by_role("button", name="Save").click()
    who = f"{LABEL} Child ID 0042 {NOTE}"
    expect(page.locator("#bed-head .who")).to_have_text(who)
    expect(page.locator("#vitals .limits")).to_have_text(limits)

    row = page.locator("#history li", has_text="V-TACH").last
    assert saved(page, row.get_by_role("button", name="Print")).startswith(b"%PDF")
    row.locator(".summary").click()
    page.locator("#review").get_by_role("button", name="Mark").click()
    page.locator("#marking").get_by_label("False").check()
    page.locator("#marking").get_by_label("Note").fill(NOTE)
    page.keyboard.press("Enter")
    expect(row).to_contain_text(f"Marked false: {NOTE}")
    row.get_by_role("button", name="Review").click()
    expect(page.locator("#review-print")).to_be_enabled()
    assert saved(page, page.locator("#review-print")).startswith(b"%PDF")
    assert b"&lt;b id=x&gt;A. N." in saved(page, page.get_by_role("button", name="Report"))

    wall = visit(f"{central.url}#token={TOKENS['ECGMON_VIEW_TOKEN']}")
    expect(wall.locator(".tile .who")).to_have_text(who)
    wall.get_by_role("link", name="Alarms", exact=True).click()
    wall.get_by_label("Which state").select_option("false")
    expect(wall.locator("#list li")).to_have_count(1)
    expect(wall.locator("#list li")).to_contain_text([LABEL])
    expect(wall.locator("#verdicts tbody :is(th, td)")).to_have_text(["V-TACH", "1", "1", "100%"])
    assert saved(wall, wall.locator("#list .print")).startswith(b"%PDF")
    row.get_by_role("button", name="Mark", exact=True).click()
    page.locator("#marking").get_by_label("True").check()
    page.keyboard.press("Enter")
    expect(wall.locator("#verdicts td").last).to_have_text("0%")
    wall.get_by_label("Which state").select_option("true")
    expect(wall.locator("#list li")).to_contain_text(["Marked true"])
    wall.locator("#list .summary").click()
    expect(wall.locator("#review-alarm")).to_contain_text("V-TACH")
    changes = re.compile("^(Mark|Admit|Edit patient)$")
    expect(wall.get_by_role("button", name=changes)).to_have_count(0)
    assert page.locator("#x").count() == wall.locator("#x").count() == 0

    page.get_by_role("button", name="Edit patient").click()
    expect(form.get_by_label("Label")).to_have_value(LABEL)
    assert daemon.client().ask("discharge", bed="a")["ok"]
    expect(form).to_be_hidden()
    expect(page.locator("#bed-head .who")).to_have_text("")


def test_controls_that_a_daemon_cannot_serve_say_why(stage, visit):
    cannot = {key: f"too old to {key}" for key in ("admit", "mark", "print_span", "print_report")}
    withheld = {"profile": "infant", "label": None, "patient_id": None, "note": None}
    stage.history["a"] = [stage.alarm("vf", 60, 5)]
    stage.answers["get_ecg"] = {"ok": False, "error": "recording is off"}
    stage.show("a", cannot=cannot, admission=withheld)
    page = visit(f"{stage.url}#bed=a")
    expect(page.locator("#bed-head .who")).to_have_text("Name withheld Infant")
    page.get_by_role("button", name="Freeze").click()
    buttons = "#admit", "#history .mark", "#review-print", "#report"
    for button, why in zip(buttons, cannot.values(), strict=True):
        expect(page.locator(button)).to_be_disabled()
        page.locator(button).press("Enter")
        expect(page.locator("#toast")).to_have_text(f"Not available: {why}")
    expect(page.locator("dialog[open]")).to_have_count(0)

    page.route("**/strip.pdf?*", lambda route: route.fulfill(status=409, body="it has no strip\n"))
    page.locator("#history .print").click()
    expect(page.locator("#toast")).to_have_text("Not printed: it has no strip")
