"""Readings of any period, in blocks of any size, onto one value a second."""

import numpy as np

from eupnea.arrays import Floats
from eupnea.messages import MAX_NIGHT_S, Spo2


class SecondGrid:
    """The recent past of a night as rows of SpO2, pulse and reading period; NaN where nothing was read.

    A second takes the reading that holds at its middle. Time only moves forward: whatever a block says about
    seconds already covered is ignored.
    """

    def __init__(self) -> None:
        self._rows = np.empty((3, 0))
        self._first_s = 0
        #: No later block can change a second before this one.
        self.end_s = 0

    def add(self, block: Spo2) -> None:
        count = len(block.spo2_pct)
        if not (count and 0 < block.period_s <= 60 and 0 <= block.t_s <= MAX_NIGHT_S):
            return
        # Rounded, so that a reading lands on the same seconds wherever its block began.
        edges_s = np.round(block.t_s + block.period_s * np.arange(count + 1), 4)
        edges = np.clip(np.ceil(edges_s - 0.5), self.end_s, MAX_NIGHT_S).astype(int)
        readings = np.full((3, count), np.nan)
        readings[0] = np.array(block.spo2_pct, dtype=float)
        if len(block.pulse_bpm) == count:
            readings[1] = np.array(block.pulse_bpm, dtype=float)
        readings[2] = block.period_s
        gap = np.full((3, edges[0] - self.end_s), np.nan)
        self._rows = np.hstack([self._rows, gap, np.repeat(readings, np.diff(edges), axis=1)])
        self.end_s = int(edges[-1])

    def between(self, from_s: int, to_s: int) -> Floats:
        """A copy of those seconds, which may reach before the night and past its end."""
        rows = np.full((3, to_s - from_s), np.nan)
        low, high = max(from_s, self._first_s), min(to_s, self.end_s)
        if low < high:
            rows[:, low - from_s : high - from_s] = self._rows[:, low - self._first_s : high - self._first_s]
        return rows

    def forget_before(self, t_s: int) -> None:
        if t_s > self._first_s:
            self._rows = self._rows[:, t_s - self._first_s :].copy()
            self._first_s = t_s
