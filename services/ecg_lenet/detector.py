"""Finding heartbeats in a block of ECG, and refusing to find them in anything else.

The QRS complexes are the peaks of a band-limited envelope that stand out from their neighbours. Every step is
even in the signal's sign, so an upside-down lead gives the same beats.
"""

from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ecg_lenet.beats import LONGEST_RR_S, NO_BEATS, BeatSeries, running_median
from eupnea.arrays import Floats

Indices = NDArray[np.intp]
Sample = TypeVar("Sample", np.float64, np.bool_)

WORKING_RATE_HZ = 100
#: Pass bands as the four corners of a trapezium. The wide one stops short of mains hum.
QRS_BAND_HZ = (4.0, 11.0, 22.0, 34.0)
WIDE_BAND_HZ = (1.0, 4.0, 30.0, 45.0)

REFRACTORY_S = 0.2
T_WAVE_S = 0.36
#: Shares of the neighbouring beats' height that make a beat, and that make one where a beat is overdue.
THRESHOLD, OVERDUE_THRESHOLD = 0.4, 0.15
#: Under this the envelope is a converter's flicker.
SMALLEST_UV = 12.0
#: No heart stays at one value for this long.
FLAT_S = 1.0
#: Among this many neighbours, the typical beat must stand out of the background and resemble another.
JURY = 9
LEAST_CONTRAST, LEAST_LIKENESS = 6.0, 0.78


def detect_beats(samples_uv: Floats, rate_hz: float) -> BeatSeries:
    """The beats in a few minutes of ECG, timed from its first sample. NaN marks a missing sample."""
    dead = _dead(samples_uv, rate_hz)
    if (~dead).sum() < 2 * rate_hz:
        return NO_BEATS
    if dead.any():
        alive = np.flatnonzero(~dead)
        samples_uv = np.interp(np.arange(dead.size), alive, samples_uv[alive])
    wide, envelope, working_hz = _filter(samples_uv, rate_hz)
    native = np.minimum((np.arange(wide.size) * (rate_hz / working_hz)).round().astype(int), dead.size - 1)
    dead = dead[native]
    envelope[dead] = 0

    peaks = _pick(envelope, dead, working_hz)
    electrical = _is_electrical(samples_uv, native[peaks], rate_hz)
    peaks = peaks[~electrical & (running_median(electrical.astype(float), JURY) == 0)]
    if peaks.size < 3:
        return NO_BEATS
    shapes = _around(wide, peaks, round(0.2 * working_hz))
    trusted = _is_trusted(envelope, dead, peaks, shapes, working_hz)
    if not trusted.any():
        return NO_BEATS
    positions, amplitudes_uv = _summits(shapes, trusted, round(0.06 * working_hz))
    times_s = (peaks + positions) / working_hz
    rr_s = np.diff(times_s, prepend=np.nan)
    rr_s[1:][~trusted[:-1] | (np.diff(np.cumsum(dead)[peaks]) > 0.05 * working_hz)] = np.nan
    rr_s[rr_s > LONGEST_RR_S] = np.nan
    return BeatSeries(times_s, rr_s, amplitudes_uv)[trusted]


def _dead(samples_uv: Floats, rate_hz: float) -> NDArray[np.bool_]:
    """Samples that are missing, or stuck as they are when a lead is off."""
    lengths = np.diff(np.flatnonzero(np.diff(samples_uv, prepend=np.nan, append=np.nan) != 0))
    dead: NDArray[np.bool_] = np.isnan(samples_uv) | np.repeat(lengths >= FLAT_S * rate_hz, lengths)
    return dead


def _filter(samples_uv: Floats, rate_hz: float) -> tuple[Floats, Floats, float]:
    """The wide-band signal and the QRS envelope, filtered without delay and resampled by one transform."""
    count = samples_uv.size
    size = _fast_size(count + round(rate_hz))
    working_size = _fast_size(round(size * WORKING_RATE_HZ / rate_hz))
    # The transform is circular: a ramp from the last sample back to the first leaves no step to ring.
    ramp = np.linspace(samples_uv[-1], samples_uv[0], size - count)
    spectrum = np.fft.rfft(np.concatenate([samples_uv, ramp]))[: working_size // 2] * (working_size / size)
    kept = int(count * working_size / size)
    wide = np.fft.irfft(spectrum * _gain(WIDE_BAND_HZ, spectrum.size, rate_hz / size), working_size)
    analytic = np.fft.ifft(spectrum * _gain(QRS_BAND_HZ, spectrum.size, rate_hz / size), working_size)
    envelope = np.convolve(2 * np.abs(analytic[:kept]), np.array([1, 2, 3, 2, 1]) / 9, "same")
    return wide[:kept], envelope, rate_hz * working_size / size


def _fast_size(least: int) -> int:
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


@lru_cache(maxsize=8)
def _gain(corners_hz: tuple[float, ...], bins: int, bin_hz: float) -> Floats:
    angles: Floats = np.interp(np.arange(bins) * bin_hz, corners_hz, [0, np.pi / 2, np.pi / 2, 0])
    return np.sin(angles) ** 2


def _pick(envelope: Floats, dead: NDArray[np.bool_], rate_hz: float) -> Indices:
    inner = envelope[1:-1]
    summits = (inner > envelope[:-2]) & (inner >= envelope[2:]) & (inner > SMALLEST_UV)
    peaks = 1 + np.flatnonzero(summits)
    peaks = peaks[envelope[peaks] >= _around(envelope, peaks, int(REFRACTORY_S * rate_hz)).max(axis=1)]
    peaks = peaks[np.diff(peaks, prepend=-envelope.size) > REFRACTORY_S * rate_hz]
    peaks = peaks[~_around(dead, peaks, round(0.05 * rate_hz)).any(axis=1)]
    if peaks.size < 3:
        return np.zeros(0, dtype=np.intp)
    heights = envelope[peaks]
    # A small peak close to a large one is its P or T wave.
    close = np.diff(peaks) < T_WAVE_S * rate_hz
    wave = np.zeros(peaks.size, dtype=bool)
    wave[1:] = close & (heights[1:] < 0.5 * heights[:-1])
    wave[:-1] |= close & (heights[:-1] < 0.4 * heights[1:])
    peaks, heights = peaks[~wave], heights[~wave]

    # Nearly every 1.5 s holds a beat, so the median of such stretches' maxima is the height of a beat.
    starts = np.arange(0, envelope.size, round(1.5 * rate_hz))
    maxima = np.maximum.reduceat(envelope, starts)
    level = np.interp(peaks, starts[maxima > 0] + 0.75 * rate_hz, running_median(maxima[maxima > 0], 7))
    chosen = heights > THRESHOLD * level
    for _ in range(2):
        _add_overdue(peaks, heights / level, chosen)
    return _without_intruders(peaks[chosen], heights[chosen])


def _add_overdue(peaks: Indices, shares: Floats, chosen: NDArray[np.bool_]) -> None:
    """Choose the best smaller peak in each interval that is long enough to hide a beat."""
    beats = np.flatnonzero(chosen)
    if beats.size < 3:
        return
    intervals = np.diff(peaks[beats]).astype(float)
    usual = running_median(intervals, JURY)
    for gap in np.flatnonzero((intervals > 1.5 * usual) & (np.diff(beats) > 1)):
        first, last = beats[gap], beats[gap + 1]
        between = peaks[first + 1 : last]
        clear = np.minimum(between - peaks[first], peaks[last] - between) > 0.5 * usual[gap]
        merit = shares[first + 1 : last] * clear
        chosen[first + 1 + merit.argmax()] = merit.max() > OVERDUE_THRESHOLD


def _without_intruders(peaks: Indices, heights: Floats) -> Indices:
    """Drop each peak of odd height that splits one ordinary interval in two."""
    if peaks.size < JURY:
        return peaks
    usual = running_median(np.diff(peaks).astype(float), JURY)[1:]
    oddness = np.abs(np.log(heights / running_median(heights, JURY)))
    odd_one_out = oddness[1:-1] > np.maximum(np.maximum(oddness[:-2], oddness[2:]), 0.2)
    return np.delete(peaks, 1 + np.flatnonzero(odd_one_out & (peaks[2:] - peaks[:-2] < 1.2 * usual)))


def _is_electrical(samples_uv: Floats, peaks: Indices, rate_hz: float) -> NDArray[np.bool_]:
    """A beat falls about as fast as it rises, over several samples. A loose electrode jumps, or spikes."""
    nearby = _around(samples_uv, peaks, round(0.1 * rate_hz))
    lag = max(round(0.02 * rate_hz), 1)
    slopes = nearby[:, lag:] - nearby[:, :-lag]
    rise, fall = slopes.max(axis=1), -slopes.min(axis=1)
    jump = np.minimum(rise, fall) < 0.2 * np.maximum(rise, fall)
    before, here, after = nearby[:, :-2], nearby[:, 1:-1], nearby[:, 2:]
    despiked = np.clip(here, np.minimum(before, after), np.maximum(before, after))
    electrical: NDArray[np.bool_] = jump | (np.ptp(despiked, axis=1) < 0.1 * np.ptp(nearby, axis=1))
    return electrical


def _is_trusted(
    envelope: Floats, dead: NDArray[np.bool_], peaks: Indices, shapes: Floats, rate_hz: float
) -> NDArray[np.bool_]:
    """Whether each peak lies in a run that looks like a heart's. Noise has peaks too, but low and unalike."""
    reach = round(0.5 * rate_hz)
    nearby = np.sort(_around(np.where(dead, np.inf, envelope), peaks, reach)[:, ::2], axis=1)
    contrast = envelope[peaks] / np.maximum(nearby[:, reach // 4], 1e-3)
    unit = shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-3)
    likeness = np.zeros(peaks.size)
    # Ectopic beats may alternate with normal ones, so the best of several neighbours counts.
    for lag in (1, 2, 3):
        pair = (unit[lag:] * unit[:-lag]).sum(axis=1)
        likeness[lag:] = np.maximum(likeness[lag:], pair)
        likeness[:-lag] = np.maximum(likeness[:-lag], pair)
    stands_out = running_median(contrast, JURY) > LEAST_CONTRAST
    return stands_out & (running_median(likeness, JURY) > LEAST_LIKENESS)


def _summits(shapes: Floats, trusted: NDArray[np.bool_], reach: int) -> tuple[Floats, Floats]:
    """Each R wave's place, between samples and relative to its shape's middle, and its height."""
    middle = shapes.shape[1] // 2
    core = shapes[:, middle - reach - 1 : middle + reach + 2]
    # One direction for the whole block keeps the mark from hopping between the R and S waves.
    lean = core.max(axis=1) + core.min(axis=1)
    core = core * np.sign(np.median(lean[trusted]))
    core = np.where((core.max(axis=1) < -0.4 * core.min(axis=1))[:, None], -core, core)
    top = 1 + core[:, 1:-1].argmax(axis=1)
    before, height, after = (core[np.arange(top.size), top + shift] for shift in (-1, 0, 1))
    fraction = np.clip(0.5 * (after - before) / np.maximum(2 * height - before - after, 1e-6), -0.5, 0.5)
    return top + fraction - reach - 1, np.abs(height + 0.25 * (after - before) * fraction)


def _around(values: NDArray[Sample], centres: Indices, reach: int) -> NDArray[Sample]:
    return values.take(centres[:, None] + np.arange(-reach, reach + 1), mode="clip")
