"""The pulse that an oximeter would have shown, simulated from heartbeats."""

import numpy as np

from eupnea.arrays import Floats

#: The intervals of 240 to 30 beats a minute. An oximeter counts no others.
_COUNTED_RR_S = (0.25, 2.0)
#: It holds its pulse across a few lost beats.
_HELD_S = 20.0


def simulated_pulse(
    times_s: Floats, rr_s: Floats, length_s: int, mean_s: int = 8, period_s: int = 4
) -> Floats:
    """One value a second: the mean rate of the last `mean_s`, in whole numbers, refreshed each `period_s`."""
    counted = (rr_s >= _COUNTED_RR_S[0]) & (rr_s <= _COUNTED_RR_S[1])
    times_s, rr_s = times_s[counted], rr_s[counted]
    seconds = np.arange(length_s) // period_s * period_s
    mean_rr_s = np.mean([np.interp(seconds - ago_s, times_s, rr_s) for ago_s in range(mean_s)], axis=0)
    last_beat_s = times_s[np.maximum(np.searchsorted(times_s, seconds) - 1, 0)]
    return np.where(np.abs(seconds - last_beat_s) <= _HELD_S, np.round(60 / mean_rr_s), np.nan)
