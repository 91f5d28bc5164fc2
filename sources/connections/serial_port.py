"""A serial port through pyserial, and what its failures mean."""

import errno
import time
from contextlib import suppress

import serial

_READ_S = 0.04
_READ_BYTES = 16_384


class Port:
    """The blocking calls, all made on the source's thread. Any failure is an `OSError`."""

    def __init__(self, path: str, baud: int) -> None:
        self._serial = serial.Serial(None, baud, timeout=_READ_S, write_timeout=1, exclusive=True)
        self._serial.port = path

    def open(self) -> None:
        try:
            self._serial.open()
        except OSError:
            raise
        except Exception as error:  # pyserial lets termios.error and ValueError through.
            raise OSError(str(error)) from error

    def exchange(self, prompt: bytes) -> tuple[bytes, float]:
        """Send the prompt, and return what comes in the next moment, with the time."""
        if prompt:
            self._serial.write(prompt)
        return self._serial.read(_READ_BYTES), time.monotonic()

    def close(self, farewell: bytes) -> None:
        with suppress(OSError):
            if farewell and self._serial.is_open:
                self._serial.write(farewell)
        with suppress(OSError):
            self._serial.close()


def explain(error: OSError) -> str:
    """The cause and the remedy, for the log."""
    remedies = {
        errno.ENOENT: "there is no such port; plug the board in, or see `ecgmon devices`",
        errno.EACCES: "no permission to open it; join the group that owns it, often dialout",
        errno.EAGAIN: "another program has the port; close that program",
        errno.EBUSY: "another program has the port; close that program",
    }
    if "disconnected" in str(error):
        return "the board was unplugged"
    return remedies.get(error.errno or 0, f"the port failed ({error})")
