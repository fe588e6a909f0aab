"""Readings of any period, in blocks of any size, onto one value a second."""

import numpy as np

from eupnea.arrays import Floats
from eupnea.messages import MAX_NIGHT_S, Spo2

_SPO2, _PULSE, _PERIOD, _MOTION = _ROWS = range(4)


class SecondGrid:
    """The recent past of a night as rows of SpO2, pulse, reading period and motion; NaN is no reading.

    A second takes the reading that holds at its middle. Time only moves forward: whatever a block says about
    seconds already covered is ignored.
    """

    def __init__(self) -> None:
        self._rows = np.empty((len(_ROWS), 0))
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
        readings = np.full((len(_ROWS), count), np.nan)
        for row, values in ((_SPO2, block.spo2_pct), (_PULSE, block.pulse_bpm), (_MOTION, block.motion)):
            if len(values) == count:
                readings[row] = np.array(values, dtype=float)
        readings[_PERIOD] = block.period_s
        gap = np.full((len(_ROWS), edges[0] - self.end_s), np.nan)
        self._rows = np.hstack([self._rows, gap, np.repeat(readings, np.diff(edges), axis=1)])
        self.end_s = int(edges[-1])

    def between(self, from_s: int, to_s: int) -> Floats:
        """SpO2, pulse and period in those seconds, which may reach before the night and past its end."""
        return self._copy(from_s, to_s)[:_MOTION]

    def motion_between(self, from_s: int, to_s: int) -> Floats:
        motion: Floats = self._copy(from_s, to_s)[_MOTION]
        return motion

    def _copy(self, from_s: int, to_s: int) -> Floats:
        rows = np.full((len(_ROWS), to_s - from_s), np.nan)
        low, high = max(from_s, self._first_s), min(to_s, self.end_s)
        if low < high:
            rows[:, low - from_s : high - from_s] = self._rows[:, low - self._first_s : high - self._first_s]
        return rows

    def forget_before(self, t_s: int) -> None:
        if t_s > self._first_s:
            self._rows = self._rows[:, t_s - self._first_s :].copy()
            self._first_s = t_s
