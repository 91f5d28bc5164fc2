"""Publishing that knows whether the broker took the message, and how large one may be."""

import asyncio
from typing import Any

import aiomqtt

from sinks.mqtt.topics import KEEPALIVE_S

UNSTATED_LIMIT_BYTES = 250_000
"""Assumed of a broker that speaks only MQTT 3.1.1, which has no way to state its limit."""
_PROTOCOL_LIMIT_BYTES = 2**28 - 1
_HEADER_BYTES = 16


class Publisher:
    """aiomqtt discards what MQTT 5 says of both, so this asks the paho client underneath it.

    Make it before the client connects, and then publish through nothing else.
    """

    def __init__(self, client: aiomqtt.Client) -> None:
        self._paho = paho = client._client
        self._limit_bytes = UNSTATED_LIMIT_BYTES
        self._answers: dict[int, asyncio.Future[str | None]] = {}
        self._on_connect: Any = paho.on_connect
        paho.on_connect, paho.on_publish = self._connected, self._published

    def room(self, topic: str) -> int:
        """The bytes that a payload on this topic may have."""
        return self._limit_bytes - _HEADER_BYTES - len(topic.encode())

    def publish(
        self, topic: str, text: str, *, qos: int, retain: bool = False
    ) -> "asyncio.Future[str | None]":
        """Send ASCII text. The result is why it was refused, which at QoS 0 no broker says."""
        answer: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        if len(text) > self.room(topic):  # The broker would hang up.
            answer.set_result("it is over the broker's largest packet size")
            return answer
        info = self._paho.publish(topic, text, qos, retain)
        if info.rc:
            raise aiomqtt.MqttCodeError(info.rc, "could not publish")
        self._answers[info.mid] = answer
        return answer

    async def confirmed(
        self, *answers: "asyncio.Future[str | None]", within_s: float = KEEPALIVE_S
    ) -> list[str | None]:
        if answers and (await asyncio.wait(answers, timeout=within_s))[1]:
            raise aiomqtt.MqttError("the broker does not answer")
        return [answer.result() for answer in answers]

    def _connected(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if self._paho.protocol == aiomqtt.ProtocolVersion.V5.value:
            self._limit_bytes = getattr(properties, "MaximumPacketSize", _PROTOCOL_LIMIT_BYTES)
        self._on_connect(client, data, flags, reason, properties)

    def _published(self, client: Any, data: Any, mid: int, reason: Any, properties: Any) -> None:
        if answer := self._answers.pop(mid, None):
            answer.set_result(str(reason).lower() if reason.is_failure else None)
