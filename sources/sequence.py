"""What a message counter says about loss, repeats and restarts."""

from collections import deque

_REMEMBERED = 64
_WRAPS = (2**8, 2**16, 2**31, 2**32)
_REBOOT_S = 1.0
"""After a silence this long, a number seen before is a restart and no longer a repeat."""
_SLACK_S = 10.0


class SequenceTracker:
    """Follows the `seq` of one device."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._size = 0
        self._seen: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)
        self._written_off: deque[int] = deque(maxlen=_REMEMBERED)

    def lost_before(
        self, seq: int, *, digest: int, size: int, silence_s: float, fs: float
    ) -> int | None:
        """The samples missing before a message of `size` samples; None if it is to be dropped.

        `digest` is a hash of the payload, which tells a repeat from a restart.
        """
        step = 1 if self._last is None else seq - self._last
        if step <= 0 and silence_s < _REBOOT_S:
            if (seq, digest) in self._seen or (seq in self._written_off and -step < _REMEMBERED):
                return None
            if step == 0:  # A device that never counts.
                step = 1
        if step < 0:
            step = next((step + wrap for wrap in _WRAPS if 0 < step + wrap <= 16), step)
        lost = (step - 1) * self._size
        if step <= 0 or lost > (silence_s + _SLACK_S) * fs:
            # A restart. Only the clock knows what it cost, but the trace is surely broken.
            lost = max(1, round(silence_s * fs) - size)
            self._seen.clear()
            self._written_off.clear()
        else:
            self._written_off.extend(range(seq - min(step - 1, _REMEMBERED), seq))
        self._last, self._size = seq, size
        self._seen.append((seq, digest))
        return lost
