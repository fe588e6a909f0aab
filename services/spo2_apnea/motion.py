"""What a ring's motion says: when the sleeper was up and about, and when the ring shifted on the finger.

An apnea also ends in a short movement, so that a movement alone never leaves anything out.
"""

import numpy as np

from eupnea.arrays import Floats, Mask, true_runs
from spo2_apnea.desaturations import SHORTEST_S, deep_seconds

#: A ring at rest counts up to 2, and one on a hand that turns over counts 10 or more.
MOVING, _TURNING = 3.0, 10.0
#: Even between the closest apneas, a sleeper lies still for this long.
_STILL_S = 16
#: A minute is restless if under this share of the five minutes around it lies in still stretches.
_STILL_SHARE = 0.5
RESTLESS_REACH_S = 120

#: The ring's averaging shows a new level this long after the movement's peak, or this long before.
_SHIFT_DELAY_S, _SHIFT_LEAD_S = 45, 15
#: A fall that stays down and level for this long is no apnea, which would go on falling or end.
_PLATEAU_S = 90
#: It never comes this close to the old level, and drifts by no more than this.
_WOBBLE_PCT = 2.0
#: The baseline takes two minutes to follow a shift, and the minute model sees it coming.
_BEFORE_SHIFT_S, _AFTER_SHIFT_S = 45, 120


def restless_minutes(motion: Floats, starts: list[int]) -> Mask:
    """For each minute that starts at these indices, whether it lies in a long spell of movement."""
    still = np.zeros(len(motion))
    for first, last in true_runs(~(motion >= MOVING), _STILL_S):
        still[first:last] = 1
    around = np.arange(-RESTLESS_REACH_S, 60 + RESTLESS_REACH_S)
    restless: Mask = still[np.array(starts, dtype=int)[:, None] + around].mean(axis=1) < _STILL_SHARE
    return restless


def shifts(spo2_pct: Floats, median_pct: Floats, motion: Floats) -> Mask:
    """The seconds around each step down in level that began with a movement.

    The level before is the median, since the deep breaths after a movement raise any higher baseline.
    """
    shifted = np.zeros(len(spo2_pct), dtype=bool)
    for start, _ in true_runs(deep_seconds(spo2_pct, median_pct), SHORTEST_S):
        moved = np.any(motion[max(start - _SHIFT_DELAY_S, 0) : start + _SHIFT_LEAD_S] >= _TURNING)
        if moved and _is_plateau(median_pct[start] - spo2_pct[start : start + _PLATEAU_S]):
            shifted[max(start - _BEFORE_SHIFT_S, 0) : start + _AFTER_SHIFT_S] = True
    return shifted


def _is_plateau(depth_pct: Floats) -> bool:
    if len(depth_pct) < _PLATEAU_S or not np.all(depth_pct >= _WOBBLE_PCT):
        return False
    _, middle, end = np.median(depth_pct.reshape(3, -1), axis=1)
    return bool(abs(middle - end) <= _WOBBLE_PCT)
