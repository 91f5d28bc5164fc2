"""The recent samples of one bed, in memory that is allocated once."""

import numpy as np

from monitor.arrays import F64


class Ring:
    """Keeps the last `capacity` rows. Rows are numbered from the first one ever written."""

    def __init__(self, capacity: int, width: int) -> None:
        self._rows = np.full((capacity, width), np.nan)
        self.written = 0

    @property
    def oldest(self) -> int:
        return max(0, self.written - len(self._rows))

    @property
    def width(self) -> int:
        return int(self._rows.shape[1])

    def add_column(self) -> None:
        """It is missing in every row so far."""
        self._rows = np.column_stack([self._rows, np.full(len(self._rows), np.nan)])

    def write(self, rows: F64) -> None:
        capacity = len(self._rows)
        kept = rows[-capacity:]
        start = (self.written + len(rows) - len(kept)) % capacity
        head = min(len(kept), capacity - start)
        self._rows[start : start + head] = kept[:head]
        if head < len(kept):
            self._rows[: len(kept) - head] = kept[head:]
        self.written += len(rows)

    def read(self, start: int, stop: int) -> F64:
        """A copy of rows `start` to `stop`, which must still be held."""
        if not self.oldest <= start <= stop <= self.written:
            raise IndexError(f"rows {start}:{stop} are outside {self.oldest}:{self.written}")
        first = start % len(self._rows)
        head = self._rows[first : first + stop - start]
        if len(head) == stop - start:
            return head.copy()
        return np.concatenate((head, self._rows[: stop - start - len(head)]))
