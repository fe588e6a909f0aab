"""A run of heartbeats, from whichever sensor."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats

#: 300 to 20 beats a minute. A longer interval is a gap in the signal.
SHORTEST_RR_S, LONGEST_RR_S = 0.2, 3.0


@dataclass(frozen=True)
class BeatSeries:
    """Each beat's time, the interval that it ends (NaN after a gap) and its height (NaN from a strap)."""

    times_s: Floats
    rr_s: Floats
    amplitudes_uv: Floats

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> "BeatSeries":
        return BeatSeries(self.times_s[which], self.rr_s[which], self.amplitudes_uv[which])

    def between(self, start_s: float, end_s: float) -> "BeatSeries":
        return self[self.times_s.searchsorted(start_s) : self.times_s.searchsorted(end_s)]

    def intervals(self) -> "BeatSeries":
        """The beats whose interval is known."""
        return self[np.isfinite(self.rr_s)]


NO_BEATS = BeatSeries(np.zeros(0), np.zeros(0), np.zeros(0))


def join(parts: Iterable[BeatSeries]) -> BeatSeries:
    columns = zip(*((p.times_s, p.rr_s, p.amplitudes_uv) for p in (NO_BEATS, *parts)), strict=True)
    return BeatSeries(*(np.concatenate(column) for column in columns))


def running_median(values: Floats, width: int, spacing: int = 1) -> Floats:
    """The median of an odd number of neighbours, `spacing` apart, mirrored at the ends."""
    if values.size < 2:
        return values
    # np.pad and sliding_window_view cost more than the sort itself on arrays this short.
    reach, last = width // 2 * spacing, values.size - 1
    if reach < last:
        mirrored = np.concatenate([values[reach:0:-1], values, values[-2 : -reach - 2 : -1]])
    else:
        mirrored = np.pad(values, reach, mode="reflect")
    strides = (mirrored.itemsize, mirrored.itemsize * spacing)
    windows = np.ndarray((values.size, width // 2 * 2 + 1), mirrored.dtype, mirrored, strides=strides)
    return np.sort(windows, axis=1)[:, width // 2]
