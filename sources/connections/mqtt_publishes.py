"""Taking a ward's messages off the broker's connection in bulk.

paho spends four system calls and a turn of the event loop on each message, which for a large ward
is a fifth of all the work. So MQTT 3.1.1's plain PUBLISH packets are read here, many at a time.
Everything else stays paho's: the connection, TLS, the login, the subscription and the pings.
"""

import time
from collections.abc import Callable

import aiomqtt

Deliver = Callable[[str, bytes, float], None]
"""Takes a message's topic, its payload and its time of arrival on the monotonic clock."""

_READ_BYTES = 8192
"""Less than the source takes in one turn, so that a backlog waits in the socket and is seen."""
_PUBLISH, _RETAINED = 0x30, 0x31
_PINGRESP = b"\xd0\x00"
_SIGN_OF_LIFE_S = 1.0


class PublishFilter:
    """Stands between a socket's `recv` and paho. It delivers QoS 0 messages, but retained ones."""

    def __init__(self, recv: Callable[[int], bytes], deliver: Deliver) -> None:
        self._recv = recv
        self._deliver = deliver
        self._unread = bytearray()
        self._for_paho = bytearray()
        self._told_at = 0.0

    @classmethod
    def install(cls, client: aiomqtt.Client, deliver: Deliver) -> None:
        """Call before connecting. With a paho that reads otherwise, its own way stays in use."""
        paho = client._client
        if recv := getattr(paho, "_sock_recv", None):
            vars(paho)["_sock_recv"] = cls(recv, deliver).recv

    def recv(self, most: int) -> bytes:
        """As a non-blocking socket's, without the messages."""
        if not self._for_paho:
            if not (data := self._recv(_READ_BYTES)):
                return b""
            self._unread += data
            self._sort_packets(time.monotonic())
        if not self._for_paho:
            raise BlockingIOError
        data = bytes(self._for_paho[:most])
        del self._for_paho[:most]
        return data

    def _sort_packets(self, now_s: float) -> None:
        unread, at = self._unread, 0
        while (body := _body(unread, at)) and body[1] <= len(unread):
            start, end = body
            if unread[at] == _PUBLISH:
                topic_end = start + 2 + int.from_bytes(unread[start : start + 2])
                topic = unread[start + 2 : topic_end].decode(errors="replace")
                self._deliver(topic, bytes(unread[topic_end:end]), now_s)
            elif unread[at] != _RETAINED:
                self._for_paho += unread[at:end]
                self._told_at = now_s
            at = end
        del unread[:at]
        # The answer to a ping may be far back in a backlog, and paho would hang up on the silence.
        if self._told_at and now_s - self._told_at > _SIGN_OF_LIFE_S:
            self._for_paho += _PINGRESP
            self._told_at = now_s


def _body(data: bytearray, at: int) -> tuple[int, int] | None:
    """Where the body of the packet at `at` starts and ends; None until its length has come."""
    length = 0
    for place, byte in enumerate(data[at + 1 : at + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return at + place + 2, at + place + 2 + length
    if len(data) >= at + 5:
        raise ConnectionError("the broker does not speak MQTT")
    return None
