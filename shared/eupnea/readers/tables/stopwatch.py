"""Times written as minutes and seconds, such as 75:30. Until they pass 24:00 they look like times of day."""

import math
import re
from collections.abc import Sequence

import numpy as np

from eupnea.arrays import Floats

_TIME = re.compile(
    r"\s*(?P<first>[0-9]{1,4}):(?P<second>[0-5][0-9])(?P<third>:[0-5][0-9])?(?P<fraction>[.,][0-9]+)?\s*"
)
_HOURS_IN_A_DAY = 24
_HOUR_S = 3600


def is_minutes_and_seconds(cell: str) -> bool:
    """Whether a cell has two parts, as both 22:30 at night and a stopwatch's 22:30 have."""
    found = _TIME.fullmatch(cell)
    return found is not None and not found["third"]


class Stopwatch:
    """A column of times read as MM:SS, a chunk at a time, in case that is what they turn out to be."""

    def __init__(self) -> None:
        self._chunks: list[Floats] = []
        self._rows_past_a_day = 0

    def read(self, cells: Sequence[str]) -> None:
        self._chunks.append(np.array([self._seconds(cell) for cell in cells]))

    def elapsed_s(self) -> Floats | None:
        """None if the times may as well be hours and minutes."""
        if self._rows_past_a_day < 2:
            return None
        seconds = np.concatenate(self._chunks)
        known = np.flatnonzero(~np.isnan(seconds))
        # A display without hours goes from 59:59 to 00:00, or the other way if the newest row is first.
        turns = -np.round(np.diff(seconds[known], prepend=seconds[known[0]]) / _HOUR_S)
        if np.nanmax(seconds) < _HOUR_S:
            seconds[known] += np.cumsum(turns) * _HOUR_S
            seconds -= np.nanmin(seconds) // _HOUR_S * _HOUR_S
        return seconds

    def _seconds(self, cell: str) -> float:
        found = _TIME.fullmatch(cell)
        if found is None:
            return math.nan
        first, second = int(found["first"]), int(found["second"])
        fraction = float((found["fraction"] or "0").replace(",", "."))
        if found["third"] and first < _HOURS_IN_A_DAY:
            return first * _HOUR_S + second * 60 + int(found["third"][1:]) + fraction
        # A spreadsheet takes 24:01 for hours, and saves it as 24:01:00. Some clocks call midnight 24:00.
        self._rows_past_a_day += first > _HOURS_IN_A_DAY or (first == _HOURS_IN_A_DAY and second > 0)
        return first * 60 + second + fraction
