"""Decoders that are fed bytes and do no I/O. Private.

To add a protocol, subclass `FrameDecoder` or `LineDecoder` (`olimex.py` is the shortest) and list
it in `DECODERS`. Add its firmware to `BOARDS` in `simulators/boards.py`, which brings it under the
property and end-to-end tests, and add one test with bytes written from the vendor's description.
"""

from sources.wire.chords import ChordsDecoder
from sources.wire.cyton import CytonDecoder
from sources.wire.decoder import Decoder
from sources.wire.olimex import OlimexDecoder
from sources.wire.protocentral import ProtocentralDecoder
from sources.wire.text import Ad8232Decoder, TextDecoder

__all__ = ["DECODERS"]

DECODERS: dict[str, type[Decoder]] = {
    "ad8232": Ad8232Decoder,
    "text": TextDecoder,
    "olimex": OlimexDecoder,
    "protocentral": ProtocentralDecoder,
    "cyton": CytonDecoder,
    "chords": ChordsDecoder,
}
