"""Samples in: serial devices, MQTT, Bluetooth, standard input and files. Private."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import NamedTuple

from monitor.errors import InputError
from monitor.stream import Source

__all__ = ["SCHEMES", "Scheme", "open_source"]


class Scheme(NamedTuple):
    opener: str
    """What makes the source from its URL. It is imported only when it is used."""
    form: str
    """How such a URL is written."""


SCHEMES = {
    "serial": Scheme("sources.serial:SerialSource", "serial:PORT"),
    "mqtt": Scheme("sources.mqtt:MqttSource", "mqtt://HOST/TOPIC"),
    "mqtts": Scheme("sources.mqtt:MqttSource", "mqtts://HOST/TOPIC"),
    "ble": Scheme("sources.ble:BleSource", "ble:?name=NAME"),
    "pipe": Scheme("sources.pipe:PipeSource", "pipe:?fs=HZ"),
    "replay": Scheme("sources.replay:ReplaySource.from_url", "replay:FILE"),
}


def open_source(url: str, schemes: Mapping[str, Scheme] = SCHEMES) -> Source:
    """The source that a URL names.

    A bad URL or file is an `InputError` now. A device or broker that is down is not an error:
    its source yields nothing and keeps trying.
    """
    name = url.partition(":")[0]
    if name not in schemes:
        *others, last = (scheme.form for scheme in schemes.values())
        # Only the part before any colon is repeated, since the rest could hold a password.
        raise InputError(f"{name!r} is not a kind of source; write {', '.join(others)} or {last}")
    source: Source = resolve_name(schemes[name].opener)(url)
    return source
