"""A message that is too large for the broker, as `part` messages, and whole again."""

import secrets

from pydantic import BaseModel, Field

from monitor.pipeline.message import Fields, Message

MAX_WHOLE_BYTES = 64 * 1024 * 1024
_ENVELOPE_BYTES = 200
_LEAST_BYTES = 64
_MOST_UNFINISHED = 16


def split(message: Message, room: int) -> list[Message]:
    """Parts of at most `room` bytes each, or the message itself if it fits."""
    text, ref = message.text, message.fields.get("ref")
    if len(text) <= room:
        return [message]
    # The text is ASCII, so quoting it as JSON can at most double it.
    size = max((room - _ENVELOPE_BYTES - len(ascii(ref))) // 2, _LEAST_BYTES)
    pieces = [text[start : start + size] for start in range(0, len(text), size)]
    common = {"ref": ref, "id": secrets.token_hex(8), "count": len(pieces)}
    return [Message.of("part", **common, index=n, text=piece) for n, piece in enumerate(pieces)]


class _Part(BaseModel):
    id: str
    index: int = Field(ge=0)
    count: int = Field(ge=1)
    text: str


class Joiner:
    """Parts come in order. A message that lacks one is forgotten, and must be asked for again."""

    def __init__(self) -> None:
        self._unfinished: dict[str, list[str]] = {}
        self._bytes = 0

    def add(self, fields: Fields) -> str | None:
        """The whole text, if this part completes it. Raises `ValueError` if it is malformed."""
        part = _Part.model_validate(fields)
        pieces = self._unfinished.setdefault(part.id, [])
        if part.index == len(pieces):
            pieces.append(part.text)
            self._bytes += len(part.text)
        if len(pieces) == part.count:
            return "".join(self._forget(part.id))
        while len(self._unfinished) > _MOST_UNFINISHED or self._bytes > MAX_WHOLE_BYTES:
            self._forget(next(iter(self._unfinished)))
        return None

    def _forget(self, message_id: str) -> list[str]:
        pieces = self._unfinished.pop(message_id)
        self._bytes -= sum(map(len, pieces))
        return pieces
