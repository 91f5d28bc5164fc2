"""Samples in: serial devices, MQTT, Bluetooth, standard input and files. Private."""

from monitor.errors import InputError
from monitor.stream import Source

__all__ = ["open_source"]


def open_source(url: str) -> Source:
    """The source that a `serial:`, `mqtt://`, `mqtts://`, `ble:`, `pipe:` or `replay:` URL names.

    A bad URL or file is an `InputError` now. A device or broker that is down is not an error:
    its source yields nothing and keeps trying.
    """
    scheme = url.partition(":")[0]
    if scheme == "replay":
        from sources.replay import ReplaySource

        return ReplaySource.from_url(url)
    if scheme == "serial":
        from sources.serial import SerialSource

        return SerialSource(url)
    if scheme in ("mqtt", "mqtts"):
        from sources.mqtt import MqttSource

        return MqttSource(url)
    if scheme == "ble":
        from sources.ble import BleSource

        return BleSource(url)
    if scheme == "pipe":
        from sources.pipe import PipeSource

        return PipeSource(url)
    # Only the part before any colon is repeated, since the rest could hold a password.
    raise InputError(
        f"{scheme!r} is not a kind of source; write "
        "serial:PORT, mqtt://HOST/TOPIC, ble:?name=NAME, pipe:?fs=HZ, replay:FILE or sim:SCENARIO"
    )
