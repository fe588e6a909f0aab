"""What a few seconds of light say of the pulse. Every function takes many windows at once, one a row.

Movement shakes both colours alike, which gives R near 1 and would read as a deep desaturation. So a window
counts only if it looks like a pulse throughout, in both colours.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.arrays import Floats, Mask

#: Less light than this comes back when nothing lies on the sensor, or an LED is dead.
FINGER_COUNTS = 5_000
PULSE_BPM = (30.0, 220.0)
_PERFUSION_PCT = (0.03, 20.0)
_RATIO = (0.2, 3.5)
_SMOOTH_S = 0.12
#: Light is clipped if more than this many samples share a maximum this near the top of the ADC's range.
_CLIPPED_SAMPLES, _CLIPPED_WITHIN_COUNTS = 2, 8

# The limits that reject movement were set on simulated signals.
_MIN_COLOUR_CORRELATION = 0.75
_MIN_PERIODICITY = 0.55
#: How far the strongest stretch of a window may exceed the weakest.
_MAX_SURGE = 2.5
_STRETCH_S = 1.8
#: The period is the first peak of the autocorrelation that reaches this share of the highest.
_FIRST_PEAK_SHARE = 0.75
#: Beats closer than this share of that period show it to be two beats long.
_DOUBLED_PERIOD_SHARE = 0.7
#: Without a rhythm, a beat is a fall at least this share as steep as the window's steepest.
_BEAT_SHARE = 0.4
#: A window needs this many, slopes skewed this far towards falls, and no rise this steep beside them.
_FEWEST_BEATS, _MAX_SKEW, _MAX_RISE_SHARE = 4, -0.75, 0.65


class Pulses(NamedTuple):
    """One value for each window; all are NaN where there is no trustworthy pulse."""

    ratio: Floats
    pulse_bpm: Floats
    perfusion_pct: Floats
    quality: Floats

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        empty = np.empty((len(cls._fields), 0))
        return cls(*np.concatenate([empty, *map(np.array, parts)], axis=1))

    def swapped(self) -> Self:
        """What the same light gives with its two colours exchanged."""
        return self._replace(ratio=1 / self.ratio, perfusion_pct=self.perfusion_pct * self.ratio)


class MotionDetector:
    """Finds movement too slight to spoil the pulse's shape, in windows that follow each other by a second.

    One pulse makes the two colours proportional, but for the sensor's noise. Movement adds a second source,
    so they stray from proportion by more than they have lately. The measure is absolute, so that a pulse that
    shrinks at an arousal is still read.
    """

    #: Windows, and so seconds, that show what is usual.
    _MEMORY = 90
    #: Straying by this many times the usual is movement.
    _RISE = 1.8
    #: Straying under this share of the usual pulse shifts a reading by about a point at most.
    _HARMLESS = 0.07

    def __init__(self) -> None:
        self._recent = np.full((2, self._MEMORY - 1), np.nan)

    def holds(self, straying: Floats, strength: Floats) -> Mask:
        """Whether each window is still, from the RMS of its residual from proportion and of its pulse."""
        history = np.concatenate([self._recent, [straying, strength]], axis=1)
        self._recent = history[:, len(straying) :]
        # NaN sorts last. The lower third is usual, since movement only ever adds.
        ranked = np.sort(sliding_window_view(history, self._MEMORY, axis=1))
        third = np.isfinite(ranked).sum(axis=2, keepdims=True) // 3
        usual_straying, usual_strength = np.take_along_axis(ranked, third, axis=2)[..., 0]
        still: Mask = straying <= np.maximum(self._RISE * usual_straying, self._HARMLESS * usual_strength)
        return still


def measure_windows(red: Floats, infrared: Floats, rate_hz: float, stillness: MotionDetector) -> Pulses:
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
        # The ratio of ratios, R, from each colour's projection on their sum.
        tapered = slope * taper
        ratio = _dot(slope_red, tapered) / _dot(slope_infrared, tapered)
        residual = (slope_red - ratio[:, None] * slope_infrared) / (1 + ratio[:, None])
        straying = _tapered_rms(residual, taper)
        strength = _tapered_rms(slope / 2, taper)
        colour_correlation = _dot(slope_red, slope_infrared) / np.sqrt(
            _dot(slope_red, slope_red) * _dot(slope_infrared, slope_infrared)
        )
        period_s, periodicity = _autocorrelation_peak(slope, rate_hz)
        spacing_s, likeness = _irregular_beats(slope, rate_hz)
        # Uneven beats can match themselves better two beats on than one.
        period_is_doubled = spacing_s < _DOUBLED_PERIOD_SHARE * period_s
        regular = (periodicity >= _MIN_PERIODICITY) & ~period_is_doubled
        pulse_bpm = 60 / np.where(regular, period_s, spacing_s)
        # The colours' swings add up to 1 + R times the infrared's, which is the perfusion index.
        perfusion_pct = 100 * _peak_to_trough(smooth_red + smooth_infrared, rate_hz) / (1 + ratio)
        quality = colour_correlation * np.where(regular, periodicity, _MIN_PERIODICITY * likeness)
        good = (
            lit
            & (colour_correlation >= _MIN_COLOUR_CORRELATION)
            & _is_steady(slope, rate_hz)
            & stillness.holds(*np.where(lit, [straying, strength], np.nan))
            & _within(ratio, _RATIO)
            & _within(pulse_bpm, PULSE_BPM)
            & _within(perfusion_pct, _PERFUSION_PCT)
        )
    return Pulses(*np.where(good, [ratio, pulse_bpm, perfusion_pct, np.minimum(quality, 1.0)], np.nan))


def _is_lit(light: Floats) -> Mask:
    """Enough light, and none of it cut off at the top of an ADC's range (16 bits or more)."""
    top = light.max(axis=1)
    rail = 2 ** np.maximum(16, np.ceil(np.log2(top + 1)))
    samples_at_top = (light == top[:, None]).sum(axis=1)
    clipped = (rail - top <= _CLIPPED_WITHIN_COUNTS) & (samples_at_top > _CLIPPED_SAMPLES)
    lit: Mask = (light.min(axis=1) >= FINGER_COUNTS) & ~clipped
    return lit


def _autocorrelation_peak(slope: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The period, and the correlation of the signal with itself one period later."""
    count = slope.shape[1]
    slowest_period = round(60 / PULSE_BPM[0] * rate_hz)
    # At a longer lag than three fifths of the window, too little of it overlaps.
    lags = np.arange(min(slowest_period + 2, count * 3 // 5))
    # Normalised autocorrelation: lagged products by FFT, over the energies of the two overlapping parts.
    power = np.abs(np.fft.rfft(slope, 2 * count)) ** 2
    products = np.fft.irfft(power)[:, lags]
    energy = np.concatenate([np.zeros((len(slope), 1)), np.cumsum(slope**2, axis=1)], axis=1)
    head_energy = energy[:, count - lags]
    tail_energy = energy[:, -1:] - energy[:, lags]
    correlation = products / np.sqrt(head_energy * tail_energy)
    before, here, after = correlation[:, :-2], correlation[:, 1:-1], correlation[:, 2:]
    # A parabola through each peak gives its true place and height, which fall between samples.
    shift = (before - after) / (2 * (before - 2 * here + after))
    height = here - (before - after) * shift / 4
    peaks = np.where((here > before) & (here >= after), height, 0.0)
    # Two periods correlate about as well as one, so take the first peak that comes near the best.
    first = np.argmax(peaks >= _FIRST_PEAK_SHARE * peaks.max(axis=1, keepdims=True), axis=1)
    rows = np.arange(len(slope))
    return (first + 1 + shift[rows, first]) / rate_hz, peaks[rows, first]


def _irregular_beats(slope: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The mean spacing of beats that have no rhythm (atrial fibrillation, extra beats), and their likeness.

    They are known by shape: the light falls fast as blood arrives and recovers slowly. Movement has no such
    bias. The spacing is NaN unless there are four such falls.
    """
    deepest = -slope.min(axis=1)
    here = slope[:, 1:-1]
    is_minimum = (here < slope[:, :-2]) & (here <= slope[:, 2:])
    falls = is_minimum & (here < -_BEAT_SHARE * deepest[:, None])
    count = falls.sum(axis=1)
    first_fall = np.argmax(falls, axis=1)
    last_fall = falls.shape[1] - 1 - np.argmax(falls[:, ::-1], axis=1)
    spacing_s = (last_fall - first_fall) / (count - 1) / rate_hz
    skew = (slope**2 * slope).mean(axis=1) / slope.std(axis=1) ** 3
    rises_slowly = slope.max(axis=1) < _MAX_RISE_SHARE * deepest
    pulse_shaped = (count >= _FEWEST_BEATS) & (skew < _MAX_SKEW) & rises_slowly
    likeness = -(here * falls).sum(axis=1) / count / deepest
    return np.where(pulse_shaped, spacing_s, np.nan), likeness


def _is_steady(slope: Floats, rate_hz: float) -> Mask:
    strengths = np.sort([np.abs(part).max(axis=1) for part in _stretches(slope, rate_hz)], axis=0)
    steady: Mask = strengths[-1] <= _MAX_SURGE * strengths[0]
    return steady


def _peak_to_trough(signal: Floats, rate_hz: float) -> Floats:
    """The usual height from trough to peak, drift aside."""
    time = np.linspace(-1, 1, signal.shape[1])
    drift = (signal * time).sum(axis=1) / (time**2).sum()
    detrended = signal - np.outer(drift, time)
    swing: Floats = np.median([np.ptp(part, axis=1) for part in _stretches(detrended, rate_hz)], axis=0)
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


def _tapered_rms(signal: Floats, taper: Floats) -> Floats:
    rms: Floats = np.sqrt(_dot(signal, signal * taper) / taper.sum())
    return rms


def _dot(left: Floats, right: Floats) -> Floats:
    product: Floats = (left * right).sum(axis=1)
    return product


def _within(values: Floats, limits: tuple[float, float]) -> Mask:
    return (values >= limits[0]) & (values <= limits[1])
