"""Timed ECG samples to messages."""

import numpy as np
from numpy.typing import ArrayLike

from eupnea.messages import Ecg
from eupnea.sensing.timing import Block, Grid

BLOCK_S = 5.0
#: Turning over loosens an electrode for a moment. That is a gap, but not yet a fault.
PATIENCE_S = 10.0


class Trace:
    """Microvolts at their own times in, `Ecg` at exactly `rate_hz` out."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._grid = Grid(rate_hz, BLOCK_S)

    def add(self, times_s: ArrayLike, samples_uv: ArrayLike) -> list[Ecg]:
        return self._messages(self._grid.add(times_s, samples_uv))

    def gap(self) -> list[Ecg]:
        return self._messages(self._grid.end_run())

    def _messages(self, blocks: list[Block]) -> list[Ecg]:
        return [
            Ecg(t_s=block.t_s, rate_hz=self._rate_hz, samples_uv=np.rint(block.samples).astype(int).tolist())
            for block in blocks
        ]
