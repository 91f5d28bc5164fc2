"""Alarm events posted to a URL, in order, until each is accepted."""

import asyncio
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import urlsplit

from monitor.errors import InputError
from monitor.pipeline.message import Message
from monitor.pipeline.sink import Sink
from sinks.threads import detached

TIMEOUT_S = 5.0
FIRST_RETRY_S, LAST_RETRY_S = 0.5, 15.0
_REFUSALS = {HTTPStatus.BAD_REQUEST, HTTPStatus.CONFLICT, HTTPStatus.UNPROCESSABLE_ENTITY}
"""These are about one event, which must not hold up the rest. Any other failure may pass."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would lose the body and could take the token to another host."""

    def redirect_request(self, *args: object, **kwargs: object) -> None:
        return None


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.port != 0 and parts.username is None
        usable = usable and bool((parts.hostname or "").encode("idna"))
    except ValueError:
        usable = False
    if not (usable and url.isascii() and url.isprintable() and " " not in url):
        raise InputError("write it as http[s]://HOST[:PORT]/PATH, percent-encoded and with no user")
    return url


class Webhook(Sink):
    name = "webhook"

    def __init__(self, url: str, token: str | None = None) -> None:
        super().__init__()
        self._url = _checked(url)
        self._headers = {"Content-Type": "application/json", "User-Agent": "ecgmon"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"
        self._opener = urllib.request.build_opener(_NoRedirects)

    def offer(self, message: Message) -> None:
        if message.type == "alarm":
            self.outbox.put(message)

    async def run(self) -> None:
        async for (message,) in self.outbox.batches(1):
            delay_s = FIRST_RETRY_S
            while not await self._deliver(message) and not self.outbox.closed:
                await asyncio.sleep(delay_s)
                delay_s = min(2 * delay_s, LAST_RETRY_S)

    async def _deliver(self, message: Message) -> bool:
        """False if it should be tried again. No fault names the URL, which may be a secret."""
        try:
            status = await detached(self._post, message)
        except (OSError, HTTPException):
            self.report("the server cannot be reached; alarms are kept for it")
            return False
        if status in _REFUSALS:
            self.outbox.dropped += 1
            self.report(f"the server refused an alarm with HTTP {status}")
            return True
        accepted = 200 <= status < 300
        self.report(None if accepted else f"the server answers HTTP {status}; alarms are kept")
        return accepted

    def _post(self, message: Message) -> int:
        key = {"Idempotency-Key": f"{message.fields['id']}-{message.fields['seq']}"}
        request = urllib.request.Request(self._url, message.text.encode(), self._headers | key)
        try:
            with self._opener.open(request, timeout=TIMEOUT_S) as response:
                return int(response.status)
        except HTTPError as error:
            with error:
                return error.code
