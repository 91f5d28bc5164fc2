import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.pipeline.message import utc

TAKEN = "2025-01-31T08:00:00.000Z"
MS = np.arange(-500, 700, 4)
USUAL = np.exp(-((MS / 15) ** 2)) + 0.3 * np.exp(-(((MS - 260) / 50) ** 2))
RAISED = USUAL + 0.3 * ((MS > 40) & (MS < 200))
WAVES = {
    "pr_ms": 160,
    "qrs_ms": 90,
    "qt_ms": 400,
    "qtc_ms": 431,
    "qtc_change_ms": -12,
    "st_mv": [0.3, None],
    "st_change_mv": [0.296, None],
    "qtc_baseline_time": None,
    "time": TAKEN,
    "fs": 250,
    "start_ms": -500,
    "marks_ms": {"p_onset": -200, "qrs_onset": -40, "j_point": 50, "st_point": 110, "t_end": 360},
    "leads": [
        {"name": "<i>II", "samples": [*RAISED], "baseline": [*USUAL], "baseline_time": TAKEN},
        {"name": "V1", "samples": None, "baseline": None, "baseline_time": None},
    ],
}
# What a person would read off the grid: QT in ms, and how far the beats are apart at the ST mark.
READ_OFF = """svg => {
    const box = (node) => node.getBBox(), at = (name) => box(svg.querySelector(name)).x;
    const large = [...svg.querySelectorAll(".large")].map(box);
    const [across, down] = [large.filter((b) => !b.width), large.filter((b) => !b.height)];
    const level = (name) => {
        const line = svg.querySelector(name);
        let along = 0;
        while (line.getPointAtLength(along).x < at(".st_point")) along++;
        return line.getPointAtLength(along).y;
    };
    return [
        Math.round((200 * (at(".t_end") - at(".qrs_onset"))) / (across[1].x - across[0].x)),
        (0.5 * (level(".before") - level(".now"))) / (down[0].y - down[1].y),
    ];
}"""


def test_the_panel_can_be_checked_takes_a_baseline_and_shows_nothing_old(stage, visit, until):
    stage.vitals = {"hr": 70, "rhythm": "sinus", "quality": 1}
    stage.answers["get_waves"] = {"stay": 1, "waves": WAVES}
    minute = {"time": utc(), "hr": 70, "af_burden": 0, "sampen_total": 1, "af_outlook": None}
    stage.answers["get_trends"] = {"trends": [minute | {"qtc_ms": 440, "st_mv": [0, None]}]}
    stage.history["a"] = [stage.alarm("couplet", 30, 1) for _ in range(40)]
    stage.show("a", stage.alarm("st_change"))
    stage.show("b", settings=stage.beds["a"]["settings"] | {"st_change_mv": 0.6})
    page = visit(stage.url)
    expect(page.locator(".tile").last).to_contain_text("ST wide")
    assert not stage.commands("get_waves")

    page.goto(f"{stage.url}#bed=a")
    figures, captions = page.locator("#intervals dd"), page.locator("#beats figcaption")
    expect(figures).to_have_text(["160", "90", "400", "431", "−12"])
    expect(captions).to_have_text(["<i>IIST +0.30Δ +0.30", "V1ST –Δ –"])
    expect(page.locator("#beats .shifted")).to_have_count(1)
    expect(page.locator("#beats svg").last).to_have_text("Cannot be read")
    expect(page.locator("#baseline-time")).to_contain_text(":00, QTc being taken")
    expect(page.locator("#trend-st .line")).to_have_count(1)
    assert page.locator("#beats svg").first.evaluate(READ_OFF) == pytest.approx([400, 0.3], 0.02)
    expect(page.locator("#beats")).to_be_in_viewport(ratio=0.9)  # However long the history is.

    page.get_by_role("button", name="Take new baseline").click()
    expect(page.locator("#confirm-warning")).to_contain_text("It will end, though ST has not")
    assert not stage.commands("take_baseline")
    page.get_by_role("button", name="Confirm new baseline").click()
    assert until(lambda: stage.commands("take_baseline"))[0]["stay"] == 1

    stage.vitals["rhythm"] = "af"
    expect(figures).to_have_text(["–", "90", "400", "431", "−12"])
    stage.vitals["rhythm"] = "vf"
    expect(figures).to_have_text(["–"] * 5)
    stage.vitals["rhythm"] = "sinus"
    expect(figures.first).to_have_text("160")

    stage.answers["get_trends"] = {}
    stage.show("a", stay=2)  # The replies are still of the first patient.
    expect(page.locator("#waves .line")).to_have_count(0)
    expect(figures).to_have_text(["–"] * 5)

    stage.answers["get_waves"] = {"ok": False, "error": "daemon east is too old for this"}
    old = {k: v for k, v in stage.beds["a"]["settings"].items() if not k.endswith(("_mv", "_ms"))}
    stage.show("a", settings=old, stay=3)
    expect(page.locator("#baseline-time")).to_contain_text("daemon east is too old for this")
    expect(page.locator("#take-baseline")).to_be_disabled()
    page.get_by_role("button", name="Alarm settings").click()
    expect(page.locator("#settings")).to_contain_text("Asystole from")
    expect(page.locator("#settings")).not_to_contain_text("QT")
