"""A stretch of the night, cleaned and ready to be measured."""

from dataclasses import dataclass

import numpy as np

from eupnea.arrays import Floats
from spo2_apnea.artefacts import clean_pulse, clean_spo2
from spo2_apnea.desaturations import baselines
from spo2_apnea.grid import SecondGrid

#: The signal before and after a minute that everything measured in it depends on.
HISTORY_S = 480
LOOKAHEAD_S = 180
#: Readings further apart than this would miss falls, and so make any night look good.
LONGEST_PERIOD_S = 8.0


@dataclass(frozen=True)
class Trace:
    """One value a second from `first_s`, NaN where there is none.

    `detailed_pct` is `spo2_pct` less the readings too far apart to show a fall; the baselines are its own.
    """

    first_s: int
    spo2_pct: Floats
    pulse_bpm: Floats
    detailed_pct: Floats
    baseline_pct: Floats
    median_pct: Floats

    @classmethod
    def around(cls, grid: SecondGrid, seconds: range) -> "Trace":
        """Those seconds, with their history and lookahead."""
        first_s = seconds.start - HISTORY_S
        raw_pct, raw_bpm, period_s = grid.between(first_s, seconds.stop + LOOKAHEAD_S)
        spo2 = clean_spo2(raw_pct)
        detailed = np.where(period_s <= LONGEST_PERIOD_S, spo2, np.nan)
        return cls(first_s, spo2, clean_pulse(raw_bpm, spo2), detailed, *baselines(detailed))

    @property
    def minutes(self) -> slice:
        """Where the seconds asked for lie in the arrays."""
        return slice(HISTORY_S, len(self.spo2_pct) - LOOKAHEAD_S)

    def judged_starts(self) -> list[int]:
        """Where in the arrays each minute starts that has the half minute of signal that a model needs."""
        read_s = (~np.isnan(self.detailed_pct[self.minutes])).reshape(-1, 60).sum(axis=1)
        return [HISTORY_S + 60 * minute for minute in np.flatnonzero(read_s >= 30).tolist()]
