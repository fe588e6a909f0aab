"""Recognising a saturation that is refreshed seldom, and repeated in faster rows."""

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats, Mask
from spo2_apnea.desaturations import DEPTH_PCT
from spo2_apnea.holes import BRIDGED_S, held

#: A minute is judged by the changes before it, within this long.
_RECENT_S = 30 * 60
#: A value that is refreshed every few minutes shows its timer only over this long.
_FAR_BACK_S = 90 * 60
#: Two changes this close together show that the device is quick enough. A glitch may make one such pair.
_QUICK_S = 10
_QUICK_PAIRS = 2
#: Fewer changes than this say nothing about the device.
_FEWEST_CHANGES = 6
#: Blood changes a point at a time, so that many jumps of two or more mean that values were skipped.
_JUMP_PCT = 2.0
_JUMPY_SHARE = 0.25
#: The share of waits that must be whole multiples of one period, and the multiples that are looked at.
_ON_GRID_SHARE = 0.8
_MOST_PERIODS = 4
_JITTER_SHARE = 0.05
#: A patient simulator's dips are rectangles, whose edges are its only changes.
_LONGEST_RECTANGLE_S = 45
_RECTANGLE_EDGES_SHARE = 0.6


class Changes:
    """When the saturation took a new value, and by how much."""

    def __init__(self, spo2_pct: Floats, period_s: Floats) -> None:
        steps_pct = np.diff(held(spo2_pct, BRIDGED_S), prepend=np.nan).round(1)
        self._seconds = np.flatnonzero(np.abs(steps_pct) > 0)
        self._steps_pct = steps_pct[self._seconds]
        self._period_s = period_s[self._seconds]
        self._quick = self._seconds[1:][np.diff(self._seconds) <= _QUICK_S]

    def are_slow(self, ends_s: NDArray[np.int_]) -> Mask:
        """Whether the device had been seen to be too slow by each of these seconds. A calm signal is not."""
        first, last = np.searchsorted(self._quick, [ends_s - _RECENT_S, ends_s])
        slow: Mask = last - first < _QUICK_PAIRS
        slow[slow] = [
            any(self._look_held(end_s - back_s, end_s) for back_s in (_RECENT_S, _FAR_BACK_S))
            for end_s in ends_s[slow].tolist()
        ]
        return slow

    def _look_held(self, from_s: int, to_s: int) -> bool:
        near = slice(*np.searchsorted(self._seconds, [from_s, to_s]))
        steps_pct, waits_s = self._steps_pct[near], np.diff(self._seconds[near])
        if len(steps_pct) < _FEWEST_CHANGES or _are_rectangles(steps_pct, waits_s):
            return False
        is_jumpy = bool(np.mean(np.abs(steps_pct) >= _JUMP_PCT) >= _JUMPY_SHARE)
        return is_jumpy or _are_on_a_grid(waits_s, float(np.nanmax(self._period_s[near])))


def _are_rectangles(steps_pct: Floats, waits_s: NDArray[np.intp]) -> bool:
    falls = steps_pct[:-1] <= -DEPTH_PCT
    undone = (steps_pct[1:] == -steps_pct[:-1]) & (waits_s <= _LONGEST_RECTANGLE_S)
    return bool(2 * np.sum(falls & undone) >= _RECTANGLE_EDGES_SHARE * len(steps_pct))


def _are_on_a_grid(waits_s: NDArray[np.intp], row_period_s: float) -> bool:
    """Whether the waits between changes are whole multiples of the shortest, as a timer makes them."""
    shortest_s = max(float(np.quantile(waits_s, 0.1)), 1.0)
    period_s = float(np.median(waits_s[waits_s < 1.5 * shortest_s]))
    multiples = np.round(waits_s / period_s)
    near = multiples <= _MOST_PERIODS
    on_grid = near & (
        np.abs(waits_s - period_s * multiples) <= max(row_period_s, 1) + _JITTER_SHARE * period_s
    )
    # Equal dips with long calms between them have one short wait too, but not its double.
    is_timer = np.mean(multiples == 1) >= _ON_GRID_SHARE or {1, 2} <= set(multiples[on_grid].tolist())
    is_common = on_grid.sum() >= max(_FEWEST_CHANGES - 1, _ON_GRID_SHARE * near.sum())
    return bool(period_s > _QUICK_S and is_timer and is_common)
