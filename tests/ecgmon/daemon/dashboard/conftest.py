import json
import shutil
import threading
import time
from contextlib import suppress
from http import HTTPStatus

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from monitor.catalogue import KINDS, describe
from monitor.pipeline.message import utc
from monitor.pipeline.ward import describe_settings
from monitor.settings import RANGES, Settings
from sinks.feed.pages import library_log, load_dashboard, respond

# Headless Chromium may play without a gesture, so the block that a desktop has is put back.
AUDIO = """
    window.bursts = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) { bursts++; start.call(this, at); };
    window.AudioContext = class extends AudioContext {
        state = "suspended";
        resume() { this.state = "running"; }
    };
"""
# It has no screen to keep awake, and refuses the lock.
WAKE_LOCK = """
    window.locks = [];
    WakeLock.prototype.request = async () => {
        const lock = Object.assign(new EventTarget(), { released: false });
        lock.release = () => { lock.released = true; lock.dispatchEvent(new Event("release")); };
        locks.push(lock);
        return lock;
    };
"""
# With no graphics card, 60 frames a second would take much of a core.
FEWER_FRAMES = """
    const nextFrame = requestAnimationFrame;
    window.requestAnimationFrame = (draw) => setTimeout(() => nextFrame(draw), 50);
"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if not program:
        pytest.skip("install chromium")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards fails on any error or any request to another host."""
    errors = []

    def visit(url, width=1280, height=720):
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        page.add_init_script(AUDIO + WAKE_LOCK + FEWER_FRAMES)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: "//127.0.0.1:" in sent.url or errors.append(sent.url))
        page.goto(url)
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert errors == []


class Stage:
    """Serves the real page with a feed that the test writes."""

    def __init__(self):
        self.beds, self.history, self.answers, self.asked = {}, {}, {}, []
        self.faults = {}
        self.leads = None
        """By name, a function from times to mV, which every bed then shows."""
        self.vitals = None
        """What every bed then reports."""
        self._pages, self._viewers, self._seq = load_dashboard(), set(), 0

    def alarm(self, kind, ago_s=0, lasted_s=None, **fields):
        """As the journal has it. It is over if it has `lasted_s`."""
        self._seq += 1
        over, began = lasted_s is not None, time.time() - ago_s
        alarm = {"id": f"id{self._seq}", "seq": self._seq, "kind": kind, "t": 30, "onset": 27}
        alarm |= {"priority": KINDS[kind].priority, "reason": f"the reason for this {kind} alarm"}
        alarm |= {"time": utc(began), "ended": utc(began + lasted_s) if over else None}
        return alarm | {"acknowledged": None, "announce": True, "resolved": over or None} | fields

    def show(self, name, *alarms, **fields):
        """Put a bed on display with these alarms."""
        shown = [
            alarm | {"active": not alarm["ended"], "acknowledged": bool(alarm["acknowledged"])}
            for alarm in alarms
        ]
        bed = {"bed": name, "stay": 1, "standby": False, "removable": False}
        bed |= {"settings": describe_settings(Settings())} | self.beds.get(name, {}) | fields
        limits = {key: bed["settings"][key] for key in ("brady_bpm", "tachy_bpm")}
        self.beds[name] = bed | {"limits": limits, "alarms": shown}
        self.send(type="bed", **self.beds[name])

    def send(self, **message):
        for viewer in list(self._viewers):
            with suppress(ConnectionClosed):
                viewer.send(json.dumps(message))

    def commands(self, type_):
        return [command for command in self.asked if command["type"] == type_]

    def route(self, connection, request):
        page = self._pages.get(request.path)
        return page and respond(HTTPStatus.OK, *page)

    def talk(self, viewer):
        began, t = time.monotonic(), 0

        def send(**message):
            status = {"name": "ward", "faults": self.faults, "paused_s": 0, "time": utc()}
            viewer.send(json.dumps(status | {"uptime_s": time.monotonic() - began} | message))

        with suppress(ConnectionClosed):
            self._viewers.add(viewer)
            beds = list(self.beds.values())
            send(type="snapshot", catalogue=describe(), ranges=RANGES, view_only=False, beds=beds)
            while True:
                with suppress(TimeoutError):
                    command = json.loads(viewer.recv(0.2))
                    send(type="reply", ref=command.pop("ref"), **self._answer(command))
                while t < time.monotonic() - began:
                    send(type="status")
                    for name in list(self.beds) if self.leads else ():
                        rows = np.c_[*(at(t + np.arange(125) / 250) for at in self.leads.values())]
                        fields = {"t": t, "leads": list(self.leads), "samples": rows.tolist()}
                        send(type="waveform", bed=name, **fields)
                    for name in list(self.beds) if self.vitals else ():
                        send(type="vitals", bed=name, t=t, **self.vitals)
                    t += 0.5

    def _answer(self, command):
        self.asked.append(command)
        if command["type"] != "get_history":
            usual = {"trends": [], "kinds": {}, "missing": []}
            return {"ok": True} | usual | self.answers.get(command["type"], {})
        rows = self.history.get(command["bed"], [])
        if isinstance(rows, str):
            return {"ok": False, "error": rows}
        earlier = [row for row in rows if row["seq"] < command.get("before", np.inf)]
        return {"ok": True, "alarms": earlier[::-1][: command["limit"]]}


@pytest.fixture
def stage():
    stage = Stage()
    with serve(
        stage.talk, "127.0.0.1", 0, process_request=stage.route, logger=library_log
    ) as server:
        stage.url = f"http://127.0.0.1:{server.socket.getsockname()[1]}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield stage
