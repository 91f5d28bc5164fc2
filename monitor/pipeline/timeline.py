"""Keeping a live bed's sample count true to the clock."""

from dataclasses import replace

from monitor.stream import Block

_BURST_S = 1.0
"""Samples this late are not yet suspect: adapters and networks deliver in bursts."""
_SETTLE_S = 0.3
"""After a silence, time for samples that were only delayed to arrive, before any are padded."""
_MAX_HELD_S = 10.0
_GIVE_UP_S = 4.0, 7.0
"""Bounds on the silence after which padding begins, and so `no_data` draws near."""
_SLOWEST = 0.5
"""A steady stream at this share of its stated rate has a wrong clock rather than gaps."""
_MAX_OWED_S = 2.0
_MAX_COUNTED_S = 60.0
"""A counter that claims more than this, and more than the clock allows, has merely jumped."""
_MAX_TICK_S = 0.5
"""Time when this process was not listening is not the device's silence."""


def _duration_s(block: Block) -> float:
    return len(block.samples) / block.fs


class Timeline:
    """Passes blocks on, with `lost` set to the number of samples to pad before each.

    `now` is the monotonic clock. `keeping_up` says that the sources have been drained, so that
    whatever has not arrived is missing rather than queued.
    """

    def __init__(self, first: Block, now: float) -> None:
        self.late_s = 0.0
        """How long the latest samples had been queued ahead of the pipeline."""
        self._last = first
        self._filled_to = self._arrived = self._polled = now
        self._silence_s = self._padded_s = self._held_s = self._release_at = 0.0
        self._held: list[Block] = []

    def admit(self, block: Block, now: float, *, keeping_up: bool) -> list[Block]:
        quiet_s, self._arrived, self._silence_s = now - self._arrived, now, 0.0
        owed_s = now - self._filled_to - _duration_s(block) - block.lost / block.fs
        gap = self._padded_s or quiet_s > self._usual_quiet_s
        if not self._held and (gap or (keeping_up and owed_s > _MAX_OWED_S)):
            self._release_at = now + _SETTLE_S
        elif not self._held:
            if keeping_up:
                self._filled_to += (1 - _SLOWEST) * quiet_s
            return [self._pass(block, self._counted_s(block), keeping_up)]
        self._held.append(block)
        self._held_s += _duration_s(block)
        return self._release(keeping_up) if self._held_s > _MAX_HELD_S else []

    def poll(self, now: float, *, keeping_up: bool) -> list[Block]:
        """Call often. During a long silence it gives blocks that are all padding."""
        self._silence_s += min(now - self._polled, _MAX_TICK_S)
        self._polled = now
        if self._held:
            return self._release(keeping_up) if now >= self._release_at else []
        soonest_s, latest_s = _GIVE_UP_S
        if self._silence_s < soonest_s or self._silence_s < min(self._usual_quiet_s, latest_s):
            return []
        # Stop short of the present, to leave room for the block that ends the silence.
        last, self.late_s = self._last, 0.0
        missing = int((now - _BURST_S - min(_duration_s(last), 2.0) - self._filled_to) * last.fs)
        if missing < last.fs / 4:
            return []
        self._filled_to += missing / last.fs
        self._padded_s += missing / last.fs
        return [replace(last, samples=last.samples[:0], lost=missing)]

    @property
    def _usual_quiet_s(self) -> float:
        return _BURST_S + _duration_s(self._last)

    def _counted_s(self, block: Block) -> float:
        """The loss that the block's counter shows and that is not padded already."""
        lost_s = max(0.0, block.lost / block.fs - self._padded_s)
        self._padded_s = 0.0
        owed_s = max(0.0, self._arrived - self._filled_to - _duration_s(block))
        return lost_s if lost_s <= _MAX_COUNTED_S else min(lost_s, owed_s)

    def _release(self, keeping_up: bool) -> list[Block]:
        held, self._held = self._held, []
        gaps_s = [self._counted_s(block) for block in held]
        uncounted_s = self._arrived - self._filled_to - self._held_s - sum(gaps_s)
        self._held_s = 0.0
        if keeping_up and uncounted_s > _BURST_S / 2:
            gaps_s[0] += uncounted_s
        return [self._pass(*pair, keeping_up) for pair in zip(held, gaps_s, strict=True)]

    def _pass(self, block: Block, gap_s: float, keeping_up: bool) -> Block:
        self._last = block
        # A device that runs fast earns no credit against a later gap.
        self._filled_to = min(self._arrived, self._filled_to + gap_s + _duration_s(block))
        self.late_s = 0.0 if keeping_up else self._arrived - self._filled_to
        lost = round(gap_s * block.fs)
        return block if lost == block.lost else replace(block, lost=lost)
