"""Array types, finding runs, and arrays as messages hold them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: Sound, with full scale at 1.
Samples = NDArray[np.float32]
Mask = NDArray[np.bool_]


def true_runs(mask: Mask, shortest: int = 1) -> list[tuple[int, int]]:
    """The first and past-the-last index of each stretch of True that is at least `shortest` long."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    long_enough = edges[:, 1] - edges[:, 0] >= shortest
    return [(start, end) for start, end in edges[long_enough].tolist()]


def with_nulls(values: Floats) -> list[float | None]:
    """A list with None for each NaN."""
    listed: list[float | None] = values.tolist()
    for index in np.isnan(values).nonzero()[0].tolist():
        listed[index] = None
    return listed
