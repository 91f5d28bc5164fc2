"""Playing stored or simulated samples at the speed of life."""

import asyncio

MAX_SPEED = 10_000.0
BLOCK_S = 0.04
"""Wall time between blocks: short enough for a smooth trace."""
_MAX_BLOCK_S = 2.0


class Pacer:
    """Waits against an absolute target time, so that late wake-ups never add up to drift.

    `speed` is seconds of signal per second; 0 means as fast as the reader takes them.
    """

    def __init__(self, fs: float, speed: float) -> None:
        self._rate = fs * speed
        self._start: float | None = None
        self._sent = 0
        block_s = min(BLOCK_S * speed, _MAX_BLOCK_S) if speed else _MAX_BLOCK_S
        self.block_size = max(1, round(fs * block_s))

    async def wait(self, n_samples: int) -> None:
        """Return when the last of the next `n_samples` is due."""
        now = asyncio.get_running_loop().time()
        if self._start is None:
            self._start = now
        self._sent += n_samples
        await asyncio.sleep(self._start + self._sent / self._rate - now if self._rate else 0)
