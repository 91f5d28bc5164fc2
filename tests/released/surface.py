"""What a program can rely on, as plain data, so that today's can be compared with a release's.

Each function gives `{name: facts}`. A fact that starts with `needs` is a demand on the caller,
and any other is an offer.
"""

import http.client
import inspect
import json
import re
from contextlib import closing
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import paho.mqtt.client as mqtt
import typer
import wfdb

import monitor
from ecgmon.cli import _application, main
from monitor import entropy
from simulators import SCENARIOS, simulate

MESSAGE_TYPES = "beat", "vitals", "features", "alarm", "limits", "pause", "waveform", "bed"
ROUTES = "/", "/index.html", "/healthz", "/metrics"


def of_python():
    found = {}
    for module in (monitor, entropy):
        found[module.__name__] = module.__all__
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(item):
                found[path] = [*_parameters(item)]
            if inspect.isclass(item):
                found[path] += _attributes(item)
                for method, function in inspect.getmembers(item, inspect.isfunction):
                    if not method.startswith("_"):
                        found[f"{path}.{method}"] = [*_parameters(function)]
    return found


def _parameters(function):
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} at {position}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} by name"
        if parameter.default is parameter.empty:
            yield f"needs {name}"
        elif isinstance(parameter.default, int | float | tuple):
            yield f"{name} defaults to {parameter.default}"


def _attributes(class_):
    yield from (f".{name}" for name in dir(class_) if not name.startswith("_"))
    if is_dataclass(class_):
        hints = get_type_hints(class_)
        for name in (field.name for field in fields(class_)):
            yield f".{name}"
            if get_origin(hints[name]) is Literal:
                yield from (f".{name} may be {value}" for value in get_args(hints[name]))


def of_command_line():
    root = typer.main.get_command(_application())
    found = {"ecgmon": [*_options(root), *root.commands], "scenarios": list(SCENARIOS)}
    return found | {f"ecgmon {name}": [*_options(c)] for name, c in root.commands.items()}


def _options(command):
    hints = get_type_hints(command.callback.__wrapped__)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        names = [f"argument {arguments.index(parameter)}"] if is_argument else parameter.opts
        hint = hints[parameter.name]
        for name in names:
            yield name if hint is bool or is_argument else f"{name} VALUE"
            if parameter.multiple or parameter.nargs == -1:
                yield f"{name} repeats"
            if inspect.isclass(hint) and issubclass(hint, Enum):
                yield from (f"{name} may be {choice.value}" for choice in hint)
        if parameter.required:
            yield f"needs {names[0]}"


def _paths(value, prefix="", *, closed=()):
    """The dotted path to each field of a JSON value, but not into the `closed` ones."""
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, prefix, closed=closed)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in closed:
                yield from _paths(item, f"{prefix}{key}.", closed=closed)


def of_events():
    settings = monitor.Settings(
        features=monitor.FeatureSettings(rr_window_beats=20, pwave_window_beats=20)
    )
    samples = simulate("vf", onset_s=130, duration_s=145).samples
    events = [event.to_dict() for event in monitor.Analyzer(250, settings=settings).push(samples)]
    types = {event["type"] for event in events}
    return {type_: [*_paths([e for e in events if e["type"] == type_])] for type_ in types}


def of_daemon(start, until):
    """The routes, and the fields of each message and reply, from a daemon that plays VF."""
    source = "sim:vf?bed=a&onset=5&duration=15&rest=600&speed=50&pulse=1"
    daemon = start("run", source, config="[recording]")
    types = [*MESSAGE_TYPES, "status", "standby", "discharge"]
    client = daemon.client(f"?types={','.join(types)}&bed=a&since=0")
    alarm = client.expect(kind="vf")["id"]
    until(lambda: client.ask("get_strip", bed="a", id=alarm)["ok"])
    until(lambda: client.ask("get_trends", bed="a")["trends"])
    until(lambda: client.ask("get_ecg", bed="a").get("beats"))
    messages = {"snapshot": daemon.client().snapshot}
    commands = {
        "get_strip": {"bed": "a", "id": alarm},
        "get_trends": {"bed": "a", "hours": 2},
        "get_history": {"bed": "a", "limit": 5, "before": 2**53},
        "get_ecg": {"bed": "a", "seconds": 5},
        "get_alarms": {"since": 0},
        "get_snapshot": {},
        "set_limits": {"bed": "a", "brady_bpm": 40, "tachy_bpm": 130},
        "pause": {"on": True},
        "acknowledge": {"id": alarm},
        "subscribe": {"types": types, "beds": ["a"], "only": {"beat": ["a"]}},
        "standby": {"bed": "a", "on": True},
        "discharge": {"bed": "a"},
    }
    for name, given in commands.items():
        reply = messages[f"reply to {name}"] = client.ask(name, **given)
        assert reply["ok"], reply
    # Only a silent bed can be removed, so this reason shows that the command was understood.
    refusal = messages["refusal"] = client.ask("remove_bed", bed="a")
    assert "still sending" in refusal["error"]
    for type_ in types:
        client.expect(type=type_)
        messages[type_] = [message for message in client.heard if message["type"] == type_]

    pages = {route: _get(daemon, route) for route in ROUTES}
    messages["/healthz"] = json.loads(pages["/healthz"][1])
    closed = "rr", "pwave", "features", "faults"  # These vary; `of_events` has the first three.
    return {name: [*_paths(message, closed=closed)] for name, message in messages.items()} | {
        # A busy machine is a fault, for which /healthz answers 503.
        "routes": [route for route, (status, _) in pages.items() if status in (200, 503)],
        "/metrics": re.findall(r"^# TYPE (ecgmon_.*)", pages["/metrics"][1], re.M),
    }


def of_mqtt(start, broker, until):
    """Each topic under the prefix, with its fields, its least QoS and whether it is retained."""
    heard, subscribed = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.append(message)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect(broker.host, broker.port)
    client.subscribe("hospital/#", qos=1)
    client.loop_start()

    def payloads(leaf):
        return [json.loads(m.payload) for m in list(heard) if m.topic.split("/")[2] == leaf]

    def ask(**command):
        ref = len(heard)
        client.publish("hospital/east%20wing/command", json.dumps(command | {"ref": ref}), qos=1)
        assert until(lambda: [reply for reply in payloads("reply") if reply["ref"] == ref])[0]["ok"]

    try:
        until(lambda: subscribed)
        config = f"name = 'east wing'\nmqtt.url = '{broker.url}/hospital'"
        start("run", "sim:vf?bed=a%2Fb&onset=40&speed=20", config=config)
        until(lambda: payloads("snapshot"))
        ask(type="subscribe", types=["beat", "features", "waveform"])
        alarm = until(lambda: [alarm for alarm in payloads("alarm") if alarm["kind"] == "vf"])[0]
        ask(type="acknowledge", id=alarm["id"])
        ask(type="set_limits", bed="a/b", brady_bpm=40, tachy_bpm=130)
        ask(type="pause")
        for leaf in {*MESSAGE_TYPES, "status"} - {"bed"}:
            until(lambda leaf=leaf: payloads(leaf))
        client.subscribe("hospital/#", qos=1)
        until(lambda: sum(message.retain for message in list(heard)) >= 2)
    finally:
        client.disconnect()
        client.loop_stop()
    found = {}
    for topic in {message.topic for message in heard} - {"hospital/east%20wing/command"}:
        messages = [message for message in heard if message.topic == topic]
        bodies = [json.loads(message.payload) for message in messages]
        found[topic] = [*_paths(bodies, closed=("rr", "pwave", "faults"))]
        found[topic] += [f"is {json.dumps(body)}" for body in bodies if isinstance(body, bool)]
        found[topic] += ["QoS 1"] * all(message.qos for message in messages)
        found[topic] += ["retained"] * any(message.retain for message in messages)
    return found


def _get(daemon, route):
    with closing(http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=60)) as connection:
        connection.request("GET", route)
        response = connection.getresponse()
        return response.status, response.read().decode()


def of_validation(folder, capsys):
    """The fields of `validate --json`, for a record whose labels give most of the figures."""
    ecg = simulate("vf", leads=1, onset_s=310, duration_s=330)
    wfdb.wrsamp("a", 250, ["mV"], ["II"], ecg.samples, fmt=["16"], write_dir=str(folder))
    beats = [(t, "N", "") for t in ecg.beat_times_s if 0 < t < 310]
    # The AF is not in the signal, so there is an error to report.
    rhythms = [(0, "+", "(N"), (40, "+", "(AFIB"), (80, "+", "(N"), (310, "+", "(VF")]
    times_s, symbols, notes = zip(*sorted(beats + rhythms), strict=True)
    samples = np.round(np.multiply(times_s, 250)).astype(int)
    wfdb.wrann("a", "atr", samples, list(symbols), aux_note=list(notes), write_dir=str(folder))
    assert main(["validate", str(folder), "--json", "--jobs", "1"]) == 0
    output = json.loads(capsys.readouterr().out)
    figures = output["total"]["figures"]
    return {"output": [*_paths(output, closed=["figures"])], "figures": [*_paths(figures)]}
