import json
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from subprocess import PIPE
from urllib.parse import quote

import numpy as np
import pytest
from paho.mqtt.publish import multiple
from playwright.sync_api import expect

from monitor.signal.conditioning import DELAY, Conditioner

VF = "sim:vf?bed=a&onset=10&speed=5"
GREEN_PIXELS = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((value, n, data) => n % 4 == 1 && value > 200 && data[n - 1] < 100).length"""
BLUE_PIXELS = GREEN_PIXELS.replace("== 1", "== 2").replace("n - 1", "n - 2")
INK_PIXELS = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    .data.filter((value, n) => n % 4 == 1 && value < 60).length"""
PULSE_INK_PIXELS = INK_PIXELS.replace("(value, n)", "(value, n, data)").replace(
    "value < 60", "value < 130 && data[n + 1] - data[n - 1] > 80"
)


def test_vf_is_drawn_sounded_and_acknowledged_for_every_viewer(start, visit, until):
    daemon = start("run", VF)
    first, second = visit(daemon.url), visit(daemon.url, 390, 800)
    until(lambda: first.locator(".tile canvas").evaluate(GREEN_PIXELS) > 200)
    for page in (first, second):
        expect(page.locator(".tile header")).to_contain_text("*** V-FIB")
    expect(first.locator(".tile header")).to_have_css("animation-duration", "0.5s")
    expect(first.locator("#blocked")).to_be_visible()
    first.locator("#blocked").click()
    expect(first.locator("#blocked")).to_be_hidden()
    until(lambda: first.evaluate("bursts"))

    first.get_by_role("button", name="Acknowledge a").press("Enter")
    expect(second.locator(".tile header")).to_contain_text("*** V-FIB ✓")
    second.get_by_role("button", name="Pause audio").click()
    expect(first.locator("#pause")).to_have_text(re.compile(r"Audio paused \d:\d\d"))


def test_lost_feed_is_shown_and_sounded_and_mends_itself(start, visit, until):
    daemon = start("run", "sim:sinus")
    page = visit(daemon.url)
    page.locator("#blocked").click()
    expect(page.locator(".tile .hr")).to_have_text(re.compile(r"\d+"))

    daemon.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#lost")).to_be_visible()
    expect(page.locator(".tile .hr")).to_have_text("-?-")
    until(lambda: page.locator(".tile canvas").evaluate(GREEN_PIXELS) == 0)
    daemon.process.send_signal(signal.SIGCONT)
    expect(page.locator("#lost")).to_be_hidden()

    bursts = page.evaluate("bursts")
    daemon.kill()
    expect(page.locator("#lost")).to_be_visible()
    until(lambda: page.evaluate("bursts") > bursts)
    daemon.start()
    expect(page.locator("#lost")).to_be_hidden()


def test_the_af_outlook_is_drawn_for_a_patient_who_has_had_af(start, visit, until):
    daemon = start("run", "sim:paf?bed=a&onset=20&duration=80&rest=3600&speed=30")
    client = daemon.client()
    until(lambda: client.ask("get_trends", bed="a")["had_af"])
    page = visit(daemon.url)
    page.locator(".tile a").press("Enter")
    expect(page.locator("#trend-outlook")).to_be_visible()
    expect(page.locator("#trend-outlook .line").first).to_be_attached()
    expect(page.locator("#trend-outlook b")).to_have_text("research")
    client.ask("discharge", bed="a", stay=1)
    expect(page.locator("#trend-outlook")).to_be_hidden()


def test_bed_view_by_keyboard_with_a_token_and_markup_for_a_name(start, visit, until):
    name, token = "<b id=x>&amp;#1", "a-token-of-some-length"
    source = f"sim:vt?bed={quote(name)}&onset=40&duration=8&speed=15"
    daemon = start("run", source, env={"ECGMON_TOKEN": token})
    page = visit(daemon.url)
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    page.locator(".tile a").press("Enter")
    expect(page.locator("#bed-name")).to_have_text(name)
    until(lambda: page.locator("#leads canvas").evaluate(GREEN_PIXELS) > 200)
    for chart in ("sampen", "kernen", "renyi", "trend-hr", "trend-entropy", "trend-af"):
        expect(page.locator(f"#{chart} .line").first).to_be_attached()
    expect(page.locator("#trend-outlook")).to_be_hidden()

    page.get_by_label("Low limit").fill("42")
    page.keyboard.press("Enter")
    until(lambda: daemon.client(f"?token={token}").beds[name]["limits"]["brady_bpm"] == 42)
    page.locator("#history button", has_text="V-TACH").last.press("Enter")
    expect(page.locator("#review-alarm")).to_contain_text("V-TACH")
    until(lambda: page.locator("#review canvas").evaluate(INK_PIXELS) > 200)
    page.keyboard.press("Escape")
    page.keyboard.press("Escape")
    expect(page.locator(".tile a")).to_be_focused()
    assert page.locator("#x").count() == 0


def test_32_beds_fit_and_an_alarm_stays_in_sight_when_they_do_not(start, visit):
    beds = [f"sim:sinus?bed={n}&leads=1" for n in range(31)]
    page = visit(start("run", *beds, "sim:vf?bed=last&onset=5&speed=5").url)
    expect(page.locator(".tile")).to_have_count(32)
    expect(page.locator(".tile").last).to_contain_text("V-FIB")
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=0.99)
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator(".tile").first).to_contain_text("last")
    page.locator(".tile").last.scroll_into_view_if_needed()
    expect(page.locator("#alarming a", has_text="last")).to_be_in_viewport(ratio=0.99)


def test_patient_is_discharged_and_the_next_starts_clean(ward, device, ecg, visit):
    page, board = visit(ward("?bed=a").url), device("ecg/a")
    board.send(ecg("vf")[:2500])
    expect(page.locator(".tile header")).to_contain_text("V-FIB")
    page.locator(".tile a").click()
    page.get_by_label("Low limit").fill("20")
    page.get_by_label("High limit").fill("250")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Alarm settings").click()
    page.get_by_label("Asystole from").fill("7")
    page.get_by_label("COUPLET").uncheck()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#bed-off")).to_contain_text("Switched off: COUPLET")
    expect(page.locator("#vitals .limits")).to_have_text("20–250")
    expect(page.locator("#history")).to_contain_text("V-FIB")

    page.get_by_role("button", name="Discharge", exact=True).click()
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="Discharge", exact=True).click()
    expect(page.locator("#bed-alarms")).to_contain_text("V-FIB")
    page.get_by_role("button", name="Confirm discharge").click()
    expect(page.locator("#bed-standby")).to_be_visible()
    expect(page.locator("#alarming a")).to_have_count(0)
    page.keyboard.press("Escape")
    expect(page.locator(".tile")).to_contain_text("STANDBY")

    board.seq = 0  # After a rest of 10 s, a counter that lost nothing would mean late samples.
    board.play(ecg("sinus"))
    expect(page.locator(".tile .hr")).to_have_text(re.compile(r"^\d+$"))
    expect(page.locator(".tile")).not_to_contain_text(re.compile("STANDBY|V-FIB|off"))
    page.locator(".tile a").click()
    expect(page.locator("#vitals .limits")).to_have_text("50–120")
    expect(page.locator("#history .scroller")).to_contain_text(
        re.compile("No alarms so far|NO DATA")
    )
    expect(page.locator("#history .scroller")).not_to_contain_text("V-FIB")
    page.get_by_role("button", name="Alarm settings").click()
    expect(page.get_by_label("Asystole from")).to_have_value("4")
    page.keyboard.press("Escape")
    expect(page.locator("#stay option")).to_have_count(2)
    page.get_by_label("Stay").select_option("1")
    expect(page.locator("#history .scroller")).to_contain_text("V-FIB")


def test_tile_on_standby_says_that_a_lead_is_connected(ward, device, ecg, visit):
    daemon = ward(config="[beds.a]")
    page = visit(daemon.url)
    assert daemon.client().ask("discharge", bed="a")["ok"]
    tile = page.get_by_role("region", name="a", exact=True)
    expect(tile).to_contain_text("Not monitored")
    device("ecg/a").play(ecg("asystole")[5000:])
    expect(tile.locator(".notice-standby")).to_contain_text("A lead is connected")
    expect(tile.locator(".message")).to_contain_text(re.compile("LEAD CON.*no heartbeat"))
    expect(page.get_by_role("button", name="Acknowledge a")).to_be_visible()


def test_wall_display_stays_awake_and_offers_no_change(start, visit, until):
    tokens = {"ECGMON_TOKEN": "a-token-of-some-length", "ECGMON_VIEW_TOKEN": "a-token-for-the-wall"}
    page = visit(f"{start('run', VF, env=tokens).url}#token=a-token-for-the-wall&bed=a")
    expect(page.locator("#bed-alarms")).to_contain_text("V-FIB")
    expect(page.locator("#view-only")).to_be_visible()
    expect(
        page.get_by_role("button", name=re.compile("Ack|Pause|Discharge|Standby|Set", re.I))
    ).to_have_count(0)
    assert page.evaluate("locks.length") == 1
    page.evaluate("locks[0].release()")
    until(lambda: page.evaluate("locks.length") == 2)


def test_kind_that_only_a_daemon_knows_is_titled_and_sounds_only_once_announced(
    start, broker, visit, until
):
    kind = {"name": "new", "priority": "medium", "title": "SOMETHING NEW"}
    alarm = {"id": "x", "kind": "new", "priority": "medium", "reason": "why", "active": True}
    alarm |= {"acknowledged": False, "announce": False}
    bed = {"bed": "a", "limits": None, "removable": False, "alarms": [alarm]}
    vitals = {"bed": "a", "t": 1, "hr": 70, "rhythm": "other", "quality": 1, "pvc_per_min": 12}

    def publish():
        messages = {"snapshot": {"catalogue": [kind], "beds": [bed]}, "status": {"faults": {}}}
        messages["vitals/a"] = vitals
        each = [(f"ecgmon/d/{leaf}", json.dumps(m), 1, True) for leaf, m in messages.items()]
        multiple(each, hostname=broker.host, port=broker.port)

    central, done = start("central", "--mqtt", broker.url), threading.Event()
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: [publish() for _ in iter(lambda: done.wait(0.2), True)])
        try:
            until(lambda: "a" in central.beds())
            page = visit(central.url)
            page.locator("#blocked").click()
            expect(page.locator(".tile header")).to_contain_text("** SOMETHING NEW")
            expect(page.locator(".tile .numbers")).to_contain_text("Not sinus?PVC 12/min")
            expect(page.locator(".tile .hr")).not_to_have_css("color", "rgb(61, 234, 131)")
            expect(page.locator(".tile header")).to_have_css("animation-name", "none")
            expect(page.get_by_role("button", name="Acknowledge a")).to_be_hidden()
            assert page.evaluate("bursts") == 0
            alarm["announce"] = True
            until(lambda: page.evaluate("bursts"))
            expect(page.get_by_role("button", name="Acknowledge a")).to_be_visible()
        finally:
            done.set()


def test_pulse_is_drawn_live_and_in_the_strip_and_its_rate_is_marked(start, visit, until):
    daemon = start("run", "sim:leads-off?bed=a&onset=30&speed=8&pulse=1")
    page = visit(daemon.url)
    expect(page.locator(".tile .rhythm")).to_have_text("By pulse")
    expect(page.locator(".tile .caption b")).to_have_text("PULSE")
    until(lambda: page.locator(".tile canvas").evaluate(BLUE_PIXELS) > 200)
    page.locator(".tile a").click()
    page.locator("#history li button").first.click()
    until(lambda: page.locator("#review canvas").evaluate(PULSE_INK_PIXELS) > 200)

    daemon.kill()
    until(lambda: page.locator("#leads canvas").evaluate(BLUE_PIXELS) == 0)
    expect(page.locator("#vitals .caption b")).to_have_text("HR")


# The trace's highest peaks and the white marks, each as the middle of a run of columns.
PEAKS_AND_MARKS = """canvas => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const [tops, marked] = [Array(width).fill(height), Array(width).fill(false)];
    for (let n = 0; n < width * height; n++) {
        const [red, green, blue, alpha] = data.subarray(4 * n, 4 * n + 4);
        const [x, y] = [n % width, Math.floor(n / width)];
        if (Math.min(red, green, blue, alpha) > 250) marked[x] = true;
        if (x > 80 && green > 200 && red < 100 && alpha > 100) tops[x] = Math.min(tops[x], y);
    }
    const middles = (flags) => flags.flatMap((on, x) =>
        on && !flags[x - 1] ? [(x + [...flags, false].indexOf(false, x)) / 2] : []);
    const highest = Math.min(...tops);
    const peaked = tops.map((y) => y < height && y < highest + 8);
    return { peaks: middles(peaked), marks: middles(marked) };
}"""


class ScriptedFeed:
    """Takes the place of the page's feed. Its beds are flat, with a narrow peak where told."""

    def __init__(self, page, daemon):
        self.page, self.t, self._snapshot = page, 100.0, daemon.client().snapshot
        self._sockets, self._began = [], time.monotonic()
        page.route_web_socket(re.compile("/feed"), lambda socket: self._sockets.append(socket))
        page.reload()
        while not self._sockets:
            page.wait_for_timeout(20)
        beds = [self._snapshot["beds"][0] | {"bed": name, "alarms": []} for name in "ab"]
        self.send(**self._snapshot | {"beds": beds})
        self.bed = beds[0]

    def send(self, **message):
        uptime_s = time.monotonic() - self._began
        self._sockets[-1].send(json.dumps(message | {"uptime_s": uptime_s}))

    def play(self, seconds, peaks_s=()):
        """Both beds get the same samples, at four times the real pace."""
        for _ in range(round(seconds / 0.2)):
            times_s = self.t + np.arange(50) / 250
            wave = sum((np.maximum(0, 1 - abs(times_s - s) / 0.012) for s in peaks_s), 0 * times_s)
            fields = {"t": self.t, "leads": ["II"], "samples": wave[:, None].tolist()}
            for bed in "ab":
                self.send(type="waveform", bed=bed, **fields)
            self.send(**self._snapshot | {"type": "status"})
            self.t = round(self.t + 0.2, 3)
            self.page.wait_for_timeout(50)

    def vitals(self, **spikes):
        self.send(type="vitals", bed="a", t=self.t, hr=60, rhythm="paced", quality=1, **spikes)


@pytest.mark.parametrize("view", [".tile[aria-label=a]", "#leads"])
def test_spike_is_marked_at_its_own_place_on_its_own_bed_and_stay(start, visit, view):
    daemon = start("run", "sim:sinus")
    page = visit(daemon.url + ("#bed=a" if view == "#leads" else ""), 900, 720)
    feed = ScriptedFeed(page, daemon)

    def seen(view=view):
        return page.locator(f"{view} canvas").evaluate(PEAKS_AND_MARKS)

    def pace():
        """A peak, which is reported as a spike once the sweep has long passed it."""
        peak_s = feed.t + 0.5
        feed.play(3, [peak_s])
        feed.vitals()
        assert seen()["marks"] == []
        # The others are before this trace began, and ahead of it.
        feed.vitals(spikes=[99.5, peak_s, feed.t + 0.1])
        feed.play(1.2)
        found = seen()
        assert len(found["marks"]) == 1
        assert found["marks"] == pytest.approx(found["peaks"], abs=1.5)
        return peak_s

    feed.play(1)
    peak_s = pace()
    if view != "#leads":
        other = seen(".tile[aria-label=b]")
        assert (len(other["peaks"]), other["marks"]) == (1, [])

    # The next patient, even with the very same times.
    feed.send(type="bed", **feed.bed | {"stay": 2})
    feed.vitals(spikes=[peak_s])
    feed.t = 101.0
    peak_s = pace()

    # The same patient, whose time goes back.
    feed.t = round(peak_s - 0.5, 3)
    pace()

    feed.play(12)
    assert page.locator(f"{view} canvas").evaluate(GREEN_PIXELS) > 100
    assert seen()["marks"] == []


def test_paced_record_is_marked_in_both_views_and_an_unpaced_one_is_not(start, visit, until, data):
    beds = (f"replay:{data}/mitdb/{name}?bed={name}&speed=1" for name in ("102", "100"))
    page = visit(start("run", *beds).url)

    def marks(view):
        return page.locator(f"{view} canvas").evaluate(PEAKS_AND_MARKS)["marks"]

    until(lambda: len(marks(".tile[aria-label='102']")) > 2)
    assert marks(".tile[aria-label='100']") == []
    page.locator(".tile a", has_text="102").click()
    until(lambda: len(marks("#leads")) > 2)


def test_alarm_that_a_restart_cut_short_says_unresolved(start, visit):
    daemon = start("run", VF)
    daemon.client("?since=0").expect(kind="vf")
    daemon.kill()
    daemon.start("run", "sim:sinus?bed=a")
    page = visit(daemon.url)
    expect(page.locator(".tile header")).to_contain_text("V-FIB (unresolved)")
    expect(page.locator("#alarming")).to_contain_text("V-FIB (unresolved)")
    page.locator(".tile a").click()
    expect(page.locator("#bed-alarms")).to_contain_text("V-FIB (unresolved)")
    expect(page.locator("#history li", has_text="V-FIB")).to_contain_text("Unresolved after")


SLOW_START = """
import sys
from ecgmon.cli import main
from ecgmon.daemon import monitor

monitor.warm_up = lambda compile=monitor.warm_up: (sys.stdin.readline(), compile())
main(["run", "sim:sinus", "--port", "0", "--data-dir", sys.argv[1]])
"""


def test_page_says_starting_until_the_beds_are_monitored(visit, tmp_path):
    command = [sys.executable, "-c", SLOW_START, tmp_path]
    with subprocess.Popen(command, stdin=PIPE, stderr=PIPE, text=True) as daemon:
        try:
            url = re.search(r"starting at (\S+);", daemon.stderr.readline())[1]
            page = visit(url)
            expect(page.locator("#lost-detail")).to_contain_text("No bed is monitored yet")
            assert "<h2>The monitor is starting" in page.request.get(url).text()
            health = page.request.get(f"{url}healthz")
            assert (health.status, health.json()) == (503, {"ok": False, "faults": ["starting"]})
            assert page.request.get(url, headers={"Host": "elsewhere.example"}).status == 403

            print(file=daemon.stdin, flush=True)
            expect(page.locator(".tile .hr")).to_have_text(re.compile(r"\d+"))
            expect(page.locator("#lost")).to_be_hidden()
            assert page.request.get(f"{url}healthz").ok
        finally:
            daemon.kill()
    expect(page.locator("#lost h2")).to_have_text("No connection to the monitor")


def test_review_at_a_station_scrolls_jumps_and_measures_beside_the_live_trace(
    start, broker, device, ecg, visit, until
):
    broker.restart("allow_anonymous true", "max_packet_size 20000")
    config = f"name = 'd'\nmqtt.url = '{broker.url}'\n[recording]"
    daemon = start("run", f"{broker.url}/ecg/+?bed=a", config=config)
    until(lambda: "subscribed" in daemon.log)
    central, board = start("central", "--mqtt", broker.url), device("ecg/a")
    samples = ecg("vf", 50)
    samples[: 20 * 250] = np.arange(20 * 250)[:, None] % 200 < 25  # 1 mV for 0.1 s in each 0.8 s.
    for block in np.split(samples[: 60 * 250], 60):
        board.send(block)
    board.play(samples[60 * 250 :])
    page = visit(f"{central.url}#bed=a")
    page.locator("#blocked").click()
    paper, place = page.locator("#review canvas"), page.locator("#review-place")
    until(lambda: page.locator("#leads canvas").evaluate(GREEN_PIXELS) > 200)

    def position():
        paper.evaluate("() => new Promise((r) => requestAnimationFrame(() => setTimeout(r)))")
        return float(place.input_value())

    page.keyboard.press("f")
    expect(page.locator("#review header")).to_contain_text(re.compile(r"NOT LIVE.*a · .* s ago"))
    until(lambda: place.get_attribute("min") == "0")
    began, box = position(), paper.bounding_box()
    page.keyboard.press("ArrowLeft")
    assert position() == pytest.approx(began - 1)
    drag(page, box["x"] + 200, box["x"] + 500, box["y"] + 80)  # A second is 100 px.
    page.mouse.wheel(0, -200)
    until(lambda: position() == pytest.approx(began - 6))

    page.keyboard.press("Home")
    page.get_by_role("button", name="Calipers").click()
    drag(page, box["x"] + 80 + 405, box["x"] + 80 + 485.2, box["y"] + 80)
    expect(page.locator("#measured")).to_have_text(re.compile(r"^800 ms · 75 bpm · .0.00 mV"))
    drag(page, box["x"] + 80 + 405, box["x"] + 80 + 477.2, box["y"] + 80)
    shown = Conditioner(250, 2).push(samples)[0][DELAY:, 0]
    rise_mv = shown[1213] - shown[1193]
    expect(page.locator("#measured")).to_have_text(f"80 ms · +{rise_mv:.2f} mV in ECG1")
    assert paper.evaluate(INK_PIXELS) > 500 and paper.evaluate(GREEN_PIXELS) == 0

    alarm = daemon.client().ask("get_history", bed="a")["alarms"]
    raised_t = min(each["t"] for each in alarm if each["kind"] == "vf")
    page.locator("#history li", has_text="V-FIB").last.get_by_text("Review").click()
    until(lambda: position() < raised_t < position() + (box["width"] - 80) / 100)
    page.locator("#trend-hr svg").click(position={"x": 40, "y": 20})
    expect(page.locator("#review-note")).to_contain_text("does not go back to")

    bursts = page.evaluate("bursts")
    until(lambda: page.evaluate("bursts") > bursts)
    for live in ("#bed-alarms", "#alarming", "#leads", "#vitals .hr"):
        expect(page.locator(live)).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#bed-alarms")).to_contain_text("V-FIB")

    board.stop()
    assert daemon.client().ask("discharge", bed="a")["ok"]
    expect(page.locator("#review")).to_be_hidden()
    page.get_by_label("Stay").select_option("1")
    page.locator("#history li", has_text="V-FIB").last.get_by_text("Review").click()
    expect(page.locator("#review header")).to_contain_text(re.compile("DISCHARGED PATIENT.*ago"))
    page.get_by_role("button", name="Freeze").click()
    expect(page.locator("#review-note")).to_contain_text("no ECG of this stay")
    assert paper.evaluate(INK_PIXELS) == 0


def test_without_a_recording_a_finger_can_freeze_and_measure_and_is_told_why_no_more(
    start, visit, until
):
    page = visit(f"{start('run', 'sim:sinus?bed=a&speed=4').url}#bed=a", 390, 800)
    expect(page.locator("#vitals .hr")).to_have_text(re.compile(r"\d+"))
    paper, place = page.locator("#review canvas"), page.locator("#review-place")
    until(lambda: page.get_by_role("button", name="Freeze").click() or place.is_enabled())
    expect(page.locator("#review-note")).to_contain_text(re.compile(r"Only the \d+ s.*is off"))
    screen, box = page.context.new_cdp_session(page), paper.bounding_box()

    def swipe(*xs):
        for type_, x in zip(("touchStart", "touchMove", "touchMove"), xs, strict=True):
            point = {"x": box["x"] + x, "y": box["y"] + 80}
            screen.send("Input.dispatchTouchEvent", {"type": type_, "touchPoints": [point]})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    began = float(place.input_value())
    swipe(100, 150, 180)
    until(lambda: float(place.input_value()) < began)
    page.get_by_role("button", name="Calipers").click()
    box = paper.bounding_box()
    swipe(100, 150, 180)  # A second is 80 px.
    expect(page.locator("#measured")).to_contain_text("1000 ms · 60 bpm")
    page.keyboard.press("Shift+K")
    expect(page.locator("#measured")).to_contain_text("1040 ms · 58 bpm")
    page.keyboard.press("Escape")
    expect(page.locator("#review")).to_be_hidden()
    expect(page.locator("#bed")).to_be_visible()


def drag(page, from_x, to_x, y):
    page.mouse.move(from_x, y)
    page.mouse.down()
    page.mouse.move(to_x, y, steps=2)
    page.mouse.up()
