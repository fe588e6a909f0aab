"""When beats fell, from a table's intervals and stamps."""

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.readers.tracks import cut_at

#: Stamps that agree with the intervals this closely are the beats' own times.
_EXACT_S = 0.02
#: A step between coarse stamps that is this much longer than its interval is a hole.
_HOLE_S = 3.0
#: Summed intervals drift, so they are tied to the stamps once in this many beats.
_TIE_BEATS = 60
#: Coarse stamps show their pace over this many beats.
PACE_BEATS = 10


def keeps_pace(stamps_s: Floats, rr_s: Floats) -> bool:
    """Judged beat by beat, which holes do not disturb, or over several, which coarse stamps do not."""
    over_several_s = (stamps_s[PACE_BEATS:] - stamps_s[:-PACE_BEATS]) / PACE_BEATS
    return any(
        0.5 < np.median(steps_s) / np.median(rr_s) < 2 for steps_s in (np.diff(stamps_s), over_several_s)
    )


def interval_ends_s(stamps_s: Floats, rr_s: Floats) -> Floats:
    """When each interval ended. A stamp may mark its end, its beginning, or roughly when it arrived."""
    steps_s = np.diff(stamps_s)
    error_as_ends_s = np.median(np.abs(steps_s - rr_s[1:]))
    error_as_beginnings_s = np.median(np.abs(steps_s - rr_s[:-1]))
    if error_as_beginnings_s < error_as_ends_s / 2:
        return stamps_s + rr_s
    return stamps_s if error_as_ends_s <= _EXACT_S else _by_intervals(stamps_s, rr_s)


def _by_intervals(stamps_s: Floats, rr_s: Floats) -> Floats:
    """Beat times from the sum of the intervals, tied to stamps that are too coarse to be used themselves."""
    summed_s = np.cumsum(rr_s)
    times_s = np.empty(len(rr_s))
    stretches = cut_at(np.diff(stamps_s) - rr_s[1:] > _HOLE_S)
    for first, last in stretches:
        beats = np.arange(first, last)
        parts: list[NDArray[np.int_]] = np.array_split(beats, len(beats) // _TIE_BEATS + 1)
        lags_s = [np.median(stamps_s[part] - summed_s[part]) for part in parts]
        times_s[beats] = summed_s[beats] + np.interp(beats, [part.mean() for part in parts], lags_s)
    # Beats that would fall before the file's second 0 move their stretch later, so that none is lost.
    first, last = stretches[0]
    times_s[first:last] += max(min(float(stamps_s[0]), 0.0) - times_s[0], 0.0)
    return times_s
