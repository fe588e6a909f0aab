"""The desaturation rule: 3 points or more under the baseline, for 10 s or more without a break."""

import math
from collections.abc import Container

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.arrays import Floats, Mask, true_runs
from eupnea.messages import Desaturation

BASELINE_S = 120
#: Fewer readings than this make no baseline, so nothing is counted just after a gap.
BASELINE_NEEDS_S = 20
DEPTH_PCT = 3.0
SHORTEST_S = 10
#: A longer fall is described by its last three minutes.
LONGEST_S = 180
#: How far outside the deep part a fall's start and end are sought.
SLOPE_S = 30
#: A fall starts and ends this close to its baseline.
_RECOVERED_PCT = 1.0
#: Readings are in tenths, whose differences floating point blurs.
_ROUNDING_PCT = 1e-3


def baselines(spo2_pct: Floats) -> tuple[Floats, Floats]:
    """For each second, the 90th percentile and the median of the readings in the two minutes before it."""
    padded = np.concatenate([np.full(BASELINE_S, np.nan), spo2_pct[:-1]])
    # NumPy sorts single precision faster, and puts NaN last.
    ranked = np.sort(sliding_window_view(padded.astype(np.float32), BASELINE_S), axis=1)
    read = np.concatenate([[0], np.cumsum(~np.isnan(padded))])
    counts = read[BASELINE_S:] - read[:-BASELINE_S]

    def percentile(share: float) -> Floats:
        level = ranked[np.arange(len(ranked)), (share * counts).astype(int)].astype(float)
        return np.where(counts >= BASELINE_NEEDS_S, np.round(level, 1), np.nan)

    return percentile(0.9), percentile(0.5)


def deep_seconds(spo2_pct: Floats, baseline_pct: Floats) -> Mask:
    return baseline_pct - spo2_pct >= DEPTH_PCT - _ROUNDING_PCT


def find_desaturations(
    spo2_pct: Floats, baseline_pct: Floats, first_s: int = 0, ending_in: Container[int] | None = None
) -> list[Desaturation]:
    """The falls in a cleaned signal that starts at `first_s`, or those whose deep part ends in given seconds.

    A fall's own baseline is the one at the start of its deep part. It begins when the signal was last within
    a point of that baseline and ends when it is so again, or else at the peak between it and its neighbour.
    """
    deep = deep_seconds(spo2_pct, baseline_pct)
    shallow_pct = np.where(deep, np.nan, spo2_pct)
    found = []
    for deep_from, deep_to in true_runs(deep, SHORTEST_S):
        if ending_in is not None and first_s + deep_to - 1 not in ending_in:
            continue
        deep_from = max(deep_from, deep_to - LONGEST_S)
        baseline = float(baseline_pct[deep_from])
        start = deep_from - _slope_s(shallow_pct[max(deep_from - SLOPE_S, 0) : deep_from][::-1], baseline)
        end = deep_to + _slope_s(shallow_pct[deep_to : deep_to + SLOPE_S], baseline)
        nadir = deep_from + int(spo2_pct[deep_from:deep_to].argmin())
        found.append(
            Desaturation(
                t_s=float(first_s + start),
                nadir_t_s=float(first_s + nadir),
                duration_s=float(end - start),
                baseline_pct=baseline,
                nadir_pct=float(spo2_pct[nadir]),
                depth_pct=round(baseline - float(spo2_pct[nadir]), 1),
                area_pct_s=round(float(np.maximum(baseline - spo2_pct[start:end], 0).sum()), 1),
            )
        )
    return found


def _slope_s(outward_pct: Floats, baseline_pct: float) -> int:
    """Seconds from the deep part to recovery, or to the highest reading before a gap or another fall."""
    peak_at, peak = 0, 0.0
    for second, value in enumerate(outward_pct.tolist()):
        if value >= baseline_pct - _RECOVERED_PCT - _ROUNDING_PCT:
            return second
        if math.isnan(value):
            break
        if value > peak:
            peak_at, peak = second, value
    return peak_at
