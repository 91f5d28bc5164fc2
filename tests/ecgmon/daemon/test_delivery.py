import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import paho.mqtt.client as mqtt
import pytest


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if (status := self.server.status) == 200:
            self.server.events.append(event)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *args):
        pass


@pytest.fixture
def hook():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.events, server.status = [], 503
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_undelivered_alarms_outlive_a_kill_and_delivered_ones_are_not_sent_again(
    start, broker, hook, until
):
    broker.stop()
    config = f"""name = 'east'
        mqtt.url = '{broker.url}'
        webhook.url = 'http://127.0.0.1:{hook.server_port}/'"""
    quiet = "run", "sim:sinus?bed=a", "--config", "ward.toml"
    daemon = start("run", "sim:vf?bed=a&onset=5&speed=20", config=config, env={"no_proxy": "*"})
    vf = daemon.client("?since=0").expect(kind="vf", state="raised")
    daemon.kill()

    broker.start()
    hook.status, published, subscribed = 200, [], threading.Event()
    listener = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    listener.on_message = lambda _, __, message: published.append(json.loads(message.payload))
    listener.on_subscribe = lambda *_: subscribed.set()
    listener.connect(broker.host, broker.port)
    listener.subscribe("ecgmon/east/alarm/+", qos=1)
    listener.loop_start()
    try:
        assert subscribed.wait(60)
        daemon.start(*quiet)
        until(lambda: vf in hook.events and vf in published)
        daemon.process.terminate()
        assert daemon.process.wait(60) == 0

        daemon.start(*quiet)
        assert daemon.client().ask("acknowledge", id=vf["id"])["ok"]
        for events in (hook.events, published):
            until(lambda events=events: "acknowledged" in [event["state"] for event in events])
            assert events.count(vf) == 1
    finally:
        listener.disconnect()
        listener.loop_stop()
