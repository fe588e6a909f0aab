"""The 35 time-domain features of a minute, after Rajesh and others (2024).

Departure: the publication names the families and a few members, not all 35. The rest are filled in here, and
its desaturation counts use the baseline of Eupnea's own rule.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.arrays import Floats
from spo2_apnea.inputs import filled_minutes
from spo2_apnea.trace import Trace

_RADII_PCT = (0.5, 1.5, 2.5, 3.5)
_FALLS = [(depth_pct, duration_s) for depth_pct in (2, 3, 4, 5) for duration_s in (1, 3, 10)]
_LEVELS_PCT = (70, 75, 80, 85, 88, 90, 92, 95)

NAMES = (
    *("minimum", "maximum", "mean", "median", "variance", "range", "mean_crossings"),
    *("slope", "absolute_slope", "intercept", "delta_index"),
    *(f"ctm_{radius}" for radius in _RADII_PCT),
    *(f"odi{depth}_{duration}s" for depth, duration in _FALLS),
    *(f"tsa{level}" for level in _LEVELS_PCT),
)


def minute_features(trace: Trace, starts: list[int]) -> Floats:
    """A row for each minute, in the order of `NAMES`."""
    spo2 = filled_minutes(trace, starts)
    mean = spo2.mean(axis=1)
    centred_s = np.arange(60) - 29.5
    slope = (spo2 * centred_s).sum(axis=1) / (centred_s**2).sum()
    steps = np.diff(spo2, axis=1)
    step_pairs = np.hypot(steps[:, 1:], steps[:, :-1])
    fall_pct = np.round(trace.baseline_pct[np.add.outer(starts, np.arange(60))] - spo2, 1)
    columns = [
        spo2.min(axis=1),
        spo2.max(axis=1),
        mean,
        np.median(spo2, axis=1),
        spo2.var(axis=1),
        np.ptp(spo2, axis=1),
        np.diff(spo2 > mean[:, None], axis=1).sum(axis=1),
        slope,
        np.abs(slope),
        mean - 29.5 * slope,
        np.abs(np.diff(spo2.reshape(-1, 5, 12).mean(axis=2), axis=1)).mean(axis=1),
        *((step_pairs < radius).mean(axis=1) for radius in _RADII_PCT),
        *(_count_falls(fall_pct, depth, duration) for depth, duration in _FALLS),
        *((spo2 < level).mean(axis=1) for level in _LEVELS_PCT),
    ]
    return np.column_stack(columns)


def _count_falls(fall_pct: Floats, depth_pct: float, duration_s: int) -> Floats:
    held = sliding_window_view(fall_pct >= depth_pct, duration_s, axis=1).all(axis=2)
    counts: Floats = (np.diff(held.astype(int), axis=1, prepend=0) == 1).sum(axis=1).astype(float)
    return counts
