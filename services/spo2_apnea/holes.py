"""Filling short holes in one value a second. NaN is a hole."""

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats, Mask

#: The longest hole that is bridged. A desaturation lasts 10 s, so none can hide in it.
BRIDGED_S = 8
#: A line across a hole this long can cut off the lowest part of a short fall.
WIDE_BRIDGE_S = 7


def bridged(values: Floats) -> Floats:
    """With a straight line across each short hole."""
    holes, before, after = _short_holes(values)
    slope = (values[after] - values[before]) / (after - before)
    filled = values.copy()
    filled[holes] = (values[before] + slope * (holes - before)).round(1)
    return filled


def bridged_high(values: Floats) -> Floats:
    """With each short hole at the level of its higher side, which widens no dip."""
    holes, before, after = _short_holes(values)
    filled = values.copy()
    filled[holes] = np.maximum(values[before], values[after])
    return filled


def in_wide_bridge(values: Floats) -> Mask:
    """The seconds of the holes that are bridged, but wide enough to blunt a fall."""
    holes, before, after = _short_holes(values)
    wide = np.zeros(len(values), dtype=bool)
    wide[holes] = after - before - 1 >= WIDE_BRIDGE_S
    return wide


def held(values: Floats, longest_s: int) -> Floats:
    """With each value kept for up to `longest_s` into the hole that follows it."""
    latest = latest_index(~np.isnan(values))
    recent = (latest >= 0) & (np.arange(len(values)) - latest <= longest_s)
    return np.where(recent, values[latest], np.nan)


def latest_index(mask: Mask) -> NDArray[np.intp]:
    """For each place, the last one up to it at which `mask` holds, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def _short_holes(values: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Each second in a short hole, and the readings before and after it."""
    missing = np.isnan(values)
    holes, read = np.flatnonzero(missing), np.flatnonzero(~missing)
    following = np.searchsorted(read, holes)
    inside = (following > 0) & (following < len(read))
    holes, before, after = holes[inside], read[following[inside] - 1], read[following[inside]]
    short = after - before - 1 <= BRIDGED_S
    return holes[short], before[short], after[short]
