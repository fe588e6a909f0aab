"""Running totals for a night."""

from dataclasses import dataclass, field

import numpy as np

from eupnea.arrays import Floats
from eupnea.messages import Desaturation, Oximetry
from spo2_apnea.artefacts import lasting_level
from spo2_apnea.desaturations import find_desaturations
from spo2_apnea.trace import Trace


@dataclass
class Mean:
    """Sums whole tenths, so that the result does not depend on how the night was cut up."""

    count: int = 0
    tenths: int = 0

    def add(self, values: Floats) -> None:
        read = values[~np.isnan(values)]
        self.count += read.size
        self.tenths += int(np.rint(read * 10).sum())

    @property
    def value(self) -> float | None:
        return round(self.tenths / self.count / 10, 2) if self.count else None


@dataclass
class Tally:
    spo2: Mean = field(default_factory=Mean)
    pulse: Mean = field(default_factory=Mean)
    area: Mean = field(default_factory=Mean)
    lowest_pct: float = np.nan
    slowest_bpm: float = np.nan
    fastest_bpm: float = np.nan
    detailed_s: int = 0
    under_90_s: int = 0
    under_88_s: int = 0
    #: Seconds whose reading is the same as the one before.
    unchanged_s: int = 0
    depths_pct: list[float] = field(default_factory=list)
    median_depths_pct: list[float] = field(default_factory=list)

    def add(self, trace: Trace) -> list[Desaturation]:
        """Count the trace's minutes, and return their desaturations."""
        own = trace.minutes
        spo2 = trace.spo2_pct[own]
        self.spo2.add(spo2)
        self.pulse.add(trace.pulse_bpm[own])
        self.lowest_pct = np.fmin.reduce(spo2, initial=self.lowest_pct)
        self.slowest_bpm = np.fmin.reduce(lasting_level(trace.pulse_bpm)[own], initial=self.slowest_bpm)
        self.fastest_bpm = np.fmax.reduce(-lasting_level(-trace.pulse_bpm)[own], initial=self.fastest_bpm)
        self.detailed_s += int((~np.isnan(trace.detailed_pct[own])).sum())
        self.under_90_s += int((spo2 < 90).sum())
        self.under_88_s += int((spo2 < 88).sum())
        self.unchanged_s += int((spo2 == trace.spo2_pct[own.start - 1 : own.stop - 1]).sum())

        seconds = range(trace.first_s + own.start, trace.first_s + own.stop)
        falls = find_desaturations(trace.detailed_pct, trace.baseline_pct, trace.first_s, seconds)
        from_median = find_desaturations(trace.detailed_pct, trace.median_pct, trace.first_s, seconds)
        self.area.add(np.array([fall.area_pct_s for fall in falls]))
        self.depths_pct += [fall.depth_pct for fall in falls]
        self.median_depths_pct += [fall.depth_pct for fall in from_median]
        return falls

    def figures(self) -> Oximetry:
        if not self.spo2.count:
            return Oximetry(valid_s=0.0)
        return Oximetry(
            valid_s=float(self.spo2.count),
            mean_pct=self.spo2.value,
            min_pct=number(self.lowest_pct),
            t90_s=float(self.under_90_s),
            t88_s=float(self.under_88_s),
            odi3=self._hourly(len(self.depths_pct)),
            odi4=self._hourly(sum(depth >= 4 for depth in self.depths_pct)),
            odi3_median=self._hourly(len(self.median_depths_pct)),
            odi4_median=self._hourly(sum(depth >= 4 for depth in self.median_depths_pct)),
            area_pct_min_per_h=self._hourly(self.area.tenths / 600),
            pulse_mean_bpm=self.pulse.value,
            pulse_min_bpm=number(self.slowest_bpm),
            pulse_max_bpm=number(self.fastest_bpm),
            coarse_s=float(self.spo2.count - self.detailed_s),
            maybe_stuck=self.maybe_stuck,
        )

    @property
    def maybe_stuck(self) -> bool:
        return bool(self.spo2.count >= 3600 and self.unchanged_s > 0.999 * self.spo2.count)

    def _hourly(self, amount: float) -> float | None:
        return round(amount * 3600 / self.detailed_s, 1) if self.detailed_s else None


def number(value: float) -> float | None:
    """A value as a message may carry it."""
    return None if np.isnan(value) else float(value)
