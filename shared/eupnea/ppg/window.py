"""What a few seconds of light say of the pulse. Every function takes many windows at once, one a row.

Movement shakes both colours alike, which gives R near 1 and would read as a deep desaturation. So a window
counts only if it looks like a pulse throughout, in both colours.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eupnea.arrays import Floats

#: Less light than this comes back when nothing lies on the sensor, or an LED is dead.
FINGER_COUNTS = 5_000
PULSE_BPM = (30.0, 220.0)
_PERFUSION_PCT = (0.03, 20.0)
_RATIO = (0.2, 3.5)
_SMOOTH_S = 0.12
_MIN_AGREEMENT = 0.75
_MIN_RHYTHM = 0.55
#: How far the strongest stretch of a window may exceed the weakest.
_MAX_SURGE = 2.5
_STRETCH_S = 1.8


class Pulses(NamedTuple):
    """One value for each window; all are NaN where there is no trustworthy pulse."""

    ratio: Floats
    pulse_bpm: Floats
    perfusion_pct: Floats
    quality: Floats

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*np.concatenate([np.empty((4, 0)), *map(np.array, parts)], axis=1))

    def swapped(self) -> Self:
        """What the same light gives with its two colours exchanged."""
        return self._replace(ratio=1 / self.ratio, perfusion_pct=self.perfusion_pct * self.ratio)


class Stillness:
    """Finds movement too slight to spoil the pulse's shape, in windows that follow each other by a second.

    One pulse makes the two colours proportional, but for the sensor's noise. Movement adds a second source,
    so they stray from proportion by more than they have lately. The measure is absolute, so that a pulse that
    shrinks at an arousal is still read.
    """

    _MEMORY = 90
    _RISE = 1.8
    #: Straying under this share of the usual pulse shifts a reading by about a point at most.
    _HARMLESS = 0.07

    def __init__(self) -> None:
        self._recent = np.full((2, self._MEMORY - 1), np.nan)

    def holds(self, straying: Floats, strength: Floats) -> NDArray[np.bool_]:
        history = np.concatenate([self._recent, [straying, strength]], axis=1)
        self._recent = history[:, len(straying) :]
        # NaN sorts last. The lower third is usual, since movement only ever adds.
        ranked = np.sort(sliding_window_view(history, self._MEMORY, axis=1))
        usual = np.take_along_axis(ranked, np.isfinite(ranked).sum(axis=2, keepdims=True) // 3, axis=2)[
            ..., 0
        ]
        still: NDArray[np.bool_] = straying <= np.maximum(self._RISE * usual[0], self._HARMLESS * usual[1])
        return still


def measure_windows(red: Floats, infrared: Floats, rate_hz: float, stillness: Stillness) -> Pulses:
    """Measure each row of ADC counts. NaN, a lost sample, spoils its window."""
    with np.errstate(all="ignore"):
        lit = _is_lit(red) & _is_lit(infrared)
        span = max(1, round(_SMOOTH_S * rate_hz))
        # In logarithms a change is already relative to the steady light: AC over DC.
        smooth_red, smooth_infrared = (_moving_mean(np.log(light), span) for light in (red, infrared))
        # Slopes play down breathing and drift, which move venous blood and so have a ratio of their own.
        slope_red, slope_infrared = _slope(smooth_red, span), _slope(smooth_infrared, span)
        slope = slope_red + slope_infrared

        # The taper halves the averaging time, so that a short desaturation keeps its depth.
        taper = np.hanning(slope.shape[1])
        ratio = _dot(slope_red, slope * taper) / _dot(slope_infrared, slope * taper)
        apart = (slope_red - ratio[:, None] * slope_infrared) / (1 + ratio[:, None])
        straying, strength = (np.sqrt(_dot(part, part * taper) / taper.sum()) for part in (apart, slope / 2))
        agreement = _dot(slope_red, slope_infrared) / np.sqrt(
            _dot(slope_red, slope_red) * _dot(slope_infrared, slope_infrared)
        )
        period_s, rhythm = _rhythm(slope, rate_hz)
        spacing_s, likeness = _beats(slope, rate_hz)
        # Uneven beats can match themselves better two beats on than one.
        regular = (rhythm >= _MIN_RHYTHM) & ~(spacing_s < 0.7 * period_s)
        pulse_bpm = 60 / np.where(regular, period_s, spacing_s)
        perfusion_pct = 100 * _swing(smooth_red + smooth_infrared, rate_hz) / (1 + ratio)
        quality = agreement * np.where(regular, rhythm, _MIN_RHYTHM * likeness)
        good = (
            lit
            & (agreement >= _MIN_AGREEMENT)
            & _is_steady(slope, rate_hz)
            & stillness.holds(*np.where(lit, [straying, strength], np.nan))
            & _within(ratio, _RATIO)
            & _within(pulse_bpm, PULSE_BPM)
            & _within(perfusion_pct, _PERFUSION_PCT)
        )
    return Pulses(*np.where(good, [ratio, pulse_bpm, perfusion_pct, np.minimum(quality, 1.0)], np.nan))


def _is_lit(light: Floats) -> NDArray[np.bool_]:
    """Enough light, and none of it cut off at the top of an ADC's range (16 bits or more)."""
    top = light.max(axis=1)
    rail = 2 ** np.maximum(16, np.ceil(np.log2(top + 1)))
    clipped = (rail - top <= 8) & ((light == top[:, None]).sum(axis=1) > 2)
    lit: NDArray[np.bool_] = (light.min(axis=1) >= FINGER_COUNTS) & ~clipped
    return lit


def _rhythm(slope: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The period, and the correlation of the signal with itself one period later."""
    count = slope.shape[1]
    lags = np.arange(min(round(60 / PULSE_BPM[0] * rate_hz) + 2, count * 3 // 5))
    products = np.fft.irfft(np.abs(np.fft.rfft(slope, 2 * count)) ** 2)[:, lags]
    energy = np.concatenate([np.zeros((len(slope), 1)), np.cumsum(slope**2, axis=1)], axis=1)
    correlation = products / np.sqrt(energy[:, count - lags] * (energy[:, -1:] - energy[:, lags]))
    before, here, after = correlation[:, :-2], correlation[:, 1:-1], correlation[:, 2:]
    # A parabola through each peak gives its true place and height, which fall between samples.
    shift = (before - after) / (2 * (before - 2 * here + after))
    peaks = np.where((here > before) & (here >= after), here - (before - after) * shift / 4, 0.0)
    # Two periods correlate about as well as one, so take the first peak that comes near the best.
    first = np.argmax(peaks >= 0.75 * peaks.max(axis=1, keepdims=True), axis=1)
    rows = np.arange(len(slope))
    return (first + 1 + shift[rows, first]) / rate_hz, peaks[rows, first]


def _beats(slope: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The mean spacing of beats that have no rhythm (atrial fibrillation, extra beats), and their likeness.

    They are known by shape: the light falls fast as blood arrives and recovers slowly. Movement has no such
    bias. The spacing is NaN unless there are four such falls.
    """
    deepest = -slope.min(axis=1)
    here = slope[:, 1:-1]
    falls = (here < slope[:, :-2]) & (here <= slope[:, 2:]) & (here < -0.4 * deepest[:, None])
    count = falls.sum(axis=1)
    extent = falls.shape[1] - 1 - np.argmax(falls[:, ::-1], axis=1) - np.argmax(falls, axis=1)
    skew = (slope**2 * slope).mean(axis=1) / slope.std(axis=1) ** 3
    shaped = (count >= 4) & (skew < -0.75) & (slope.max(axis=1) < 0.65 * deepest)
    likeness = -(here * falls).sum(axis=1) / count / deepest
    return np.where(shaped, extent / (count - 1) / rate_hz, np.nan), likeness


def _is_steady(slope: Floats, rate_hz: float) -> NDArray[np.bool_]:
    strengths = np.sort([np.abs(part).max(axis=1) for part in _stretches(slope, rate_hz)], axis=0)
    steady: NDArray[np.bool_] = strengths[-1] <= _MAX_SURGE * strengths[0]
    return steady


def _swing(signal: Floats, rate_hz: float) -> Floats:
    """The usual height from trough to peak, drift aside."""
    time = np.linspace(-1, 1, signal.shape[1])
    level = signal - np.outer((signal * time).sum(axis=1) / (time**2).sum(), time)
    swing: Floats = np.median([np.ptp(part, axis=1) for part in _stretches(level, rate_hz)], axis=0)
    return swing


def _stretches(signal: Floats, rate_hz: float) -> list[Floats]:
    """Parts long enough to hold a beat each."""
    return np.array_split(signal, max(1, int(signal.shape[1] / rate_hz / _STRETCH_S)), axis=1)


def _moving_mean(signal: Floats, span: int) -> Floats:
    total = np.cumsum(signal - signal[:, :1], axis=1)
    return (total[:, span:] - total[:, :-span]) / span


def _slope(signal: Floats, span: int) -> Floats:
    change = signal[:, span:] - signal[:, :-span]
    centred: Floats = change - change.mean(axis=1, keepdims=True)
    return centred


def _dot(left: Floats, right: Floats) -> Floats:
    product: Floats = (left * right).sum(axis=1)
    return product


def _within(values: Floats, limits: tuple[float, float]) -> NDArray[np.bool_]:
    return (values >= limits[0]) & (values <= limits[1])
