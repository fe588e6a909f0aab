"""A reading for each second of light, from a stream or from whole arrays."""

import math
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from eupnea.arrays import Floats, with_nulls
from eupnea.errors import InputError
from eupnea.messages import Spo2
from eupnea.ppg.curves import CURVES, DEFAULT_CURVE, Curve, saturation_pct
from eupnea.ppg.window import MotionDetector, Pulses, measure_windows

#: Each reading rests on this much light, centred on its second. At either end of a signal it has less.
WINDOW_S = 6.0
#: From a second's start to the start of its window.
_WINDOW_OFFSET_S = (1 - WINDOW_S) / 2
_SHORTEST_S = 2.5
_MIN_RATE_HZ = 12.5
#: Faster light is averaged down to about this rate.
_WORKING_RATE_HZ = 25.0
#: Windows measured at a time, which bounds the memory that a long file takes.
_BATCH = 600
#: R at rest is about 0.5, and 2 with the colours exchanged. Nobody rests at 1.4, a saturation under 70 %.
SWAPPED_RATIO = 1.4

UNCALIBRATED_NOTICE = (
    "Oxygen saturation was worked out from an uncalibrated light sensor. It can be several points too high "
    "or too low, and dips can look deeper or shallower than they were. Confirm with a certified oximeter."
)
SWAPPED_NOTICE = (
    "The light sensor's red and infrared appear to be exchanged, as on some MAX30102 boards, and were read "
    "the other way round. Check one reading against a certified oximeter."
)


class PulseStream:
    """Evenly spaced light in, one measurement a second out, the same however the light is cut up."""

    def __init__(self, rate_hz: float) -> None:
        if not _MIN_RATE_HZ <= rate_hz < math.inf:
            raise InputError(f"light sampled at {rate_hz:g} Hz shows no pulse; {_MIN_RATE_HZ} Hz is needed")
        self._rate_hz = rate_hz
        self._light = np.empty((2, 0))
        self._discarded = 0
        self._stillness = MotionDetector()
        #: How many seconds have been measured so far.
        self.seconds = 0

    def feed(self, red: ArrayLike, infrared: ArrayLike) -> Pulses:
        """Take more samples (NaN for a lost one), and measure the seconds whose windows they complete."""
        self._light = np.concatenate([self._light, np.array([red, infrared], dtype=float)], axis=1)
        last_sample_s = (self._received - 1) / self._rate_hz
        return self._measure(math.floor(last_sample_s + _WINDOW_OFFSET_S))

    def finish(self) -> Pulses:
        """Measure the last whole seconds."""
        return self._measure(math.floor((self._received + 0.5) / self._rate_hz))

    @property
    def _received(self) -> int:
        return self._discarded + int(self._light.shape[1])

    def _window_start(self, second: int) -> int:
        return round((second + _WINDOW_OFFSET_S) * self._rate_hz)

    def _measure(self, until: int) -> Pulses:
        width = round(WINDOW_S * self._rate_hz)
        starts = map(self._window_start, range(self.seconds, until))
        spans = [(max(start, 0), min(start + width, self._received)) for start in starts]
        parts = []
        # Windows of one length are measured together. Only those at the signal's ends are shorter.
        for length, alike in groupby(spans, key=lambda span: span[1] - span[0]):
            firsts = np.array([first - self._discarded for first, _ in alike])
            if length < _SHORTEST_S * self._rate_hz:
                parts.append(Pulses(*np.full((len(Pulses._fields), len(firsts)), np.nan)))
                continue
            for batch in np.array_split(firsts, math.ceil(len(firsts) / _BATCH)):
                index = batch[:, None] + np.arange(length)
                red, infrared = self._light[0][index], self._light[1][index]
                parts.append(measure_windows(red, infrared, self._rate_hz, self._stillness))
        self.seconds = max(self.seconds, until)
        spent = max(0, self._window_start(self.seconds)) - self._discarded
        self._light = self._light[:, spent:]
        self._discarded += spent
        return Pulses.join(parts)


def measure(red: ArrayLike, infrared: ArrayLike, rate_hz: float) -> Pulses:
    """One measurement for each whole second of two equally long arrays of ADC counts."""
    light = np.array([red, infrared], dtype=float)
    factor = int(rate_hz // _WORKING_RATE_HZ) if _WORKING_RATE_HZ <= rate_hz < math.inf else 1
    stream = PulseStream(rate_hz / factor)
    groups = light[:, : light.shape[1] // factor * factor].reshape(2, -1, factor)
    return Pulses.join([stream.feed(*groups.mean(axis=2)), stream.finish()])


def looks_swapped(pulses: Pulses) -> bool:
    """Whether these measurements, taken mostly at rest, make sense only with the colours exchanged."""
    ratios = pulses.ratio[np.isfinite(pulses.ratio)]
    return bool(ratios.size and np.median(ratios) > SWAPPED_RATIO)


def to_spo2(pulses: Pulses, t_s: float = 0.0, curve: Curve = CURVES[DEFAULT_CURVE]) -> Spo2:
    return Spo2(
        t_s=t_s,
        period_s=1.0,
        spo2_pct=_listed(saturation_pct(pulses.ratio, curve), 1),
        pulse_bpm=_listed(pulses.pulse_bpm, 1),
        perfusion_pct=_listed(pulses.perfusion_pct, 2),
        quality=_listed(pulses.quality, 2),
    )


def readings(red: ArrayLike, infrared: ArrayLike, rate_hz: float) -> Spo2:
    """A whole recording's readings from `t_s` 0, by the default curve, with exchanged colours put right.

    No finger, movement, clipping, a dead channel or lost samples (NaN) give null.
    """
    pulses = measure(red, infrared, rate_hz)
    return to_spo2(pulses.swapped() if looks_swapped(pulses) else pulses)


def _listed(values: Floats, digits: int) -> list[float | None]:
    return with_nulls(values.round(digits))
