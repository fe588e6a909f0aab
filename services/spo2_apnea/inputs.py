"""What the neural networks are shown."""

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from spo2_apnea.artefacts import running
from spo2_apnea.trace import Trace

#: The context network sees this much before and after the minute that it scores.
BEFORE_S = 228
AFTER_S = 156
CONTEXT_SHAPE = (BEFORE_S + 60 + AFTER_S, 6)
PUBLISHED_SHAPE = (512, 1)
PUBLISHED_RATE_HZ = 8


def context_channels(trace: Trace) -> NDArray[np.float32]:
    """For each second: its distance from five recent levels, and whether it is missing.

    They are both baselines, the reading 4 s before, the lowest of the last 24 s and the highest of the last
    40 s. The level itself is withheld: patients' is lower, but so is that of anyone with lung disease, at
    altitude or with an oximeter that reads low. The inverse sinh keeps deep falls from drowning shallow ones.
    """
    spo2 = trace.detailed_pct
    earlier = np.concatenate([np.full(40, np.nan), spo2])
    references = [
        trace.baseline_pct,
        trace.median_pct,
        earlier[36:-4],
        running(np.fmin, earlier, 24)[-len(spo2) :],
        running(np.fmax, earlier, 40)[-len(spo2) :],
    ]
    points = spo2[:, None] - np.stack(references, axis=1)
    return np.column_stack([np.nan_to_num(np.arcsinh(points / 2)), np.isnan(spo2)]).astype(np.float32)


def context_windows(trace: Trace, starts: list[int]) -> NDArray[np.float32]:
    channels = context_channels(trace)
    return np.stack([channels[start - BEFORE_S : start + 60 + AFTER_S] for start in starts])


def filled_minutes(trace: Trace, starts: list[int]) -> Floats:
    """A row of 60 saturations for each minute, with straight lines across its gaps."""
    rows: Floats = trace.detailed_pct[np.add.outer(starts, np.arange(60))]
    for index in np.flatnonzero(np.isnan(rows).any(axis=1)):
        read = np.flatnonzero(~np.isnan(rows[index]))
        rows[index] = np.interp(np.arange(60), read, rows[index, read])
    return rows


def published_windows(trace: Trace, starts: list[int]) -> NDArray[np.float32]:
    """Each minute's saturation at 8 Hz, as Albuhayri (2022) has it.

    Departure: the readings are interpolated from 1 Hz, and the last is repeated up to the 512 samples that
    three pools of 8 need.
    """
    times_s = np.arange(PUBLISHED_SHAPE[0]) / PUBLISHED_RATE_HZ
    rows = [np.interp(times_s, np.arange(60), row) for row in filled_minutes(trace, starts)]
    return np.array(rows, dtype=np.float32)[..., None]
