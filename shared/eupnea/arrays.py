"""Array types, and finding runs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: Sound, with full scale at 1.
Samples = NDArray[np.float32]
Mask = NDArray[np.bool_]


def true_runs(mask: Mask, shortest: int = 1) -> list[tuple[int, int]]:
    """The first and past-the-last index of each stretch of True that is at least `shortest` long."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    long_enough = edges[:, 1] - edges[:, 0] >= shortest
    return [(start, end) for start, end in edges[long_enough].tolist()]
