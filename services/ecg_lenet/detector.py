"""Finding heartbeats in a block of ECG, and refusing to find them in anything else.

The method is of Pan and Tompkins's kind, with a Hilbert envelope in place of their squared derivative:

1. Band-pass the ECG to the QRS band, and take the envelope.
2. Take the envelope's peaks, no two within the refractory period, and drop P and T waves.
3. Keep those above an adaptive threshold, and search back with a lower one where a beat is overdue.
4. Drop electrode artefacts, and runs of peaks whose quality is too poor to be a heart's (`beat_quality`).
5. Time each R wave between samples, by a parabola through its top.

Every step is even in the signal's sign, so an upside-down lead gives the same beats.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ecg_lenet.beat_quality import NEIGHBOURS, Indices, around, is_artefact, is_trusted
from ecg_lenet.beats import LONGEST_RR_S, NO_BEATS, BeatSeries, running_median
from eupnea.arrays import Floats, Mask, true_runs

#: No heart stays at one value for this long.
FLAT_S = 1.0
#: A block with less signal or fewer peaks than this gives no beats.
LEAST_SIGNAL_S, LEAST_PEAKS = 2.0, 3
#: A beat this close to missing samples is dropped, and so is an interval that lacks more than this.
MISSING_S = 0.05

WORKING_RATE_HZ = 100
#: Pass bands as the four corners of a trapezium. The wide one stops short of mains hum.
QRS_BAND_HZ = (4.0, 11.0, 22.0, 34.0)
WIDE_BAND_HZ = (1.0, 4.0, 30.0, 45.0)
#: A triangular window of 50 ms.
ENVELOPE_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9
#: The FFT is fast for a power of two times one of these.
FAST_FACTORS = (1, 3, 5, 9, 15)

#: Under this the envelope is a converter's noise.
SMALLEST_UV = 12.0
REFRACTORY_S = 0.2
#: A peak this close to a larger one, and under this share of it, is its T wave (after) or P wave (before).
T_WAVE_S = 0.36
T_WAVE_SHARE, P_WAVE_SHARE = 0.5, 0.4

#: Nearly every stretch this long holds a beat, so the median of a few stretches' maxima is a beat's height.
STRETCH_S, STRETCHES = 1.5, 7
#: Shares of that height that make a beat, and that make one where a beat is overdue.
THRESHOLD, OVERDUE_THRESHOLD = 0.4, 0.15
#: In usual intervals: when a beat is overdue, and how far the beat then found must be from both neighbours.
OVERDUE_INTERVALS, CLEARANCE_INTERVALS = 1.5, 0.5
#: Each search back finds one beat in an interval.
SEARCHES_BACK = 2
#: An extra peak's log height departs from the usual by more than this, and its neighbours are no further
#: apart than this many usual intervals.
EXTRA_DEPARTURE, EXTRA_SPAN_INTERVALS = 0.2, 1.2

#: How far a beat's shape reaches on either side of the envelope's peak, and how far off its R wave may lie.
SHAPE_REACH_S, R_WAVE_REACH_S = 0.2, 0.06
#: A beat whose R wave is under this share of its opposite wave is timed at that wave.
INVERTED_SHARE = 0.4


def detect_beats(samples_uv: Floats, rate_hz: float) -> BeatSeries:
    """The beats in a few minutes of ECG, timed from its first sample. NaN marks a missing sample."""
    missing = _is_missing(samples_uv, rate_hz)
    if (~missing).sum() < LEAST_SIGNAL_S * rate_hz:
        return NO_BEATS
    if missing.any():
        present = np.flatnonzero(~missing)
        samples_uv = np.interp(np.arange(missing.size), present, samples_uv[present])

    wide, envelope, working_hz = _filter(samples_uv, rate_hz)
    # From here on, indices count samples at the working rate.
    original_index = (np.arange(wide.size) * (rate_hz / working_hz)).round().astype(int)
    original_index = np.minimum(original_index, missing.size - 1)
    missing = missing[original_index]
    envelope[missing] = 0

    peaks = _candidate_peaks(envelope, missing, working_hz)
    if peaks.size < LEAST_PEAKS:
        return NO_BEATS
    peaks = _without_p_and_t_waves(peaks, envelope[peaks], working_hz)
    peaks = _above_threshold(peaks, envelope, working_hz)
    peaks = _without_extra_peaks(peaks, envelope[peaks])
    peaks = peaks[~is_artefact(samples_uv, original_index[peaks], rate_hz)]
    if peaks.size < LEAST_PEAKS:
        return NO_BEATS

    shapes = around(wide, peaks, round(SHAPE_REACH_S * working_hz))
    trusted = is_trusted(envelope, missing, peaks, shapes, working_hz)
    if not trusted.any():
        return NO_BEATS
    offsets, amplitudes_uv = _r_waves(shapes, trusted, round(R_WAVE_REACH_S * working_hz))
    times_s = (peaks + offsets) / working_hz

    rr_s = np.diff(times_s, prepend=np.nan)
    spans_a_hole = np.diff(np.flatnonzero(missing).searchsorted(peaks, "right")) > MISSING_S * working_hz
    rr_s[1:][~trusted[:-1] | spans_a_hole] = np.nan
    rr_s[rr_s > LONGEST_RR_S] = np.nan
    return BeatSeries(times_s, rr_s, amplitudes_uv)[trusted]


def _is_missing(samples_uv: Floats, rate_hz: float) -> Mask:
    """Samples that are absent, or flat as they are when a lead is off."""
    missing: Mask = np.isnan(samples_uv)
    least_repeats = math.ceil(FLAT_S * rate_hz) - 1
    for first, last in true_runs(samples_uv[1:] == samples_uv[:-1], least_repeats):
        missing[first : last + 1] = True
    return missing


def _filter(samples_uv: Floats, rate_hz: float) -> tuple[Floats, Floats, float]:
    """The wide-band signal, the QRS envelope and their rate. One FFT filters without delay, and resamples."""
    count = samples_uv.size
    size = _fast_fft_size(count + round(rate_hz))
    working_size = _fast_fft_size(round(size * WORKING_RATE_HZ / rate_hz))
    # The transform is circular: a ramp from the last sample back to the first leaves no step to ring.
    ramp = np.linspace(samples_uv[-1], samples_uv[0], size - count)
    spectrum = np.fft.rfft(np.concatenate([samples_uv, ramp]))
    spectrum = spectrum[: working_size // 2] * (working_size / size)
    filtered = np.fft.irfft(spectrum * _filter_bank(spectrum.size, rate_hz / size), working_size)
    wide, real, imaginary = filtered[:, : int(count * working_size / size)]
    envelope = np.convolve(np.sqrt(real**2 + imaginary**2), ENVELOPE_SMOOTHING, "same")
    return wide, envelope, rate_hz * working_size / size


def _fast_fft_size(least: int) -> int:
    sizes = []
    for size in FAST_FACTORS:
        while size < least:
            size *= 2
        sizes.append(size)
    return min(sizes)


@lru_cache(maxsize=4)
def _filter_bank(bins: int, bin_hz: float) -> NDArray[np.complex128]:
    """The gains of the wide band, the QRS band, and its Hilbert transform."""
    qrs = _gain(QRS_BAND_HZ, bins, bin_hz)
    return np.array([_gain(WIDE_BAND_HZ, bins, bin_hz), qrs, -1j * qrs])


def _gain(corners_hz: tuple[float, ...], bins: int, bin_hz: float) -> Floats:
    """A pass band with raised-cosine edges."""
    angles: Floats = np.interp(np.arange(bins) * bin_hz, corners_hz, [0, np.pi / 2, np.pi / 2, 0])
    return np.sin(angles) ** 2


def _candidate_peaks(envelope: Floats, missing: Mask, rate_hz: float) -> Indices:
    """The local maxima that are the highest within the refractory period, and clear of missing samples."""
    before, here, after = envelope[:-2], envelope[1:-1], envelope[2:]
    peaks = 1 + np.flatnonzero((here > before) & (here >= after) & (here > SMALLEST_UV))
    highest_nearby = around(envelope, peaks, int(REFRACTORY_S * rate_hz)).max(axis=1)
    peaks = peaks[envelope[peaks] >= highest_nearby]
    # Of peaks that are equally high, the first stays.
    peaks = peaks[np.diff(peaks, prepend=-envelope.size) > REFRACTORY_S * rate_hz]
    beside_a_hole = around(missing, peaks, round(MISSING_S * rate_hz)).any(axis=1)
    clear: Indices = peaks[~beside_a_hole]
    return clear


def _without_p_and_t_waves(peaks: Indices, heights: Floats, rate_hz: float) -> Indices:
    close = np.diff(peaks) < T_WAVE_S * rate_hz
    earlier, later = heights[:-1], heights[1:]
    is_wave = np.zeros(peaks.size, dtype=bool)
    is_wave[1:] = close & (later < T_WAVE_SHARE * earlier)
    is_wave[:-1] |= close & (earlier < P_WAVE_SHARE * later)
    return peaks[~is_wave]


def _above_threshold(peaks: Indices, envelope: Floats, rate_hz: float) -> Indices:
    starts = np.arange(0, envelope.size, round(STRETCH_S * rate_hz))
    maxima = np.maximum.reduceat(envelope, starts)
    has_signal = maxima > 0
    middles = starts[has_signal] + STRETCH_S / 2 * rate_hz
    beat_heights = np.interp(peaks, middles, running_median(maxima[has_signal], STRETCHES))
    heights = envelope[peaks]
    chosen = heights > THRESHOLD * beat_heights
    for _ in range(SEARCHES_BACK):
        _search_back(peaks, heights / beat_heights, chosen)
    return peaks[chosen]


def _search_back(peaks: Indices, height_shares: Floats, chosen: Mask) -> None:
    """Add to `chosen` the best smaller peak in each interval that is long enough to hide a beat."""
    beats = np.flatnonzero(chosen)
    if beats.size < LEAST_PEAKS:
        return
    intervals = np.diff(peaks[beats]).astype(float)
    usual = running_median(intervals, NEIGHBOURS)
    overdue = intervals > OVERDUE_INTERVALS * usual
    has_candidates = np.diff(beats) > 1
    for interval in np.flatnonzero(overdue & has_candidates):
        first, last = beats[interval], beats[interval + 1]
        between = slice(first + 1, last)
        clearance = np.minimum(peaks[between] - peaks[first], peaks[last] - peaks[between])
        shares = height_shares[between] * (clearance > CLEARANCE_INTERVALS * usual[interval])
        chosen[between.start + shares.argmax()] = shares.max() > OVERDUE_THRESHOLD


def _without_extra_peaks(peaks: Indices, heights: Floats) -> Indices:
    """Drop each peak of outlying height that splits one ordinary interval in two."""
    if peaks.size < NEIGHBOURS:
        return peaks
    departure = np.abs(np.log(heights / running_median(heights, NEIGHBOURS)))
    before, here, after = departure[:-2], departure[1:-1], departure[2:]
    outlying = (here > before) & (here > after) & (here > EXTRA_DEPARTURE)
    usual = running_median(np.diff(peaks).astype(float), NEIGHBOURS)[1:]
    splits_an_interval = peaks[2:] - peaks[:-2] < EXTRA_SPAN_INTERVALS * usual
    return np.delete(peaks, 1 + np.flatnonzero(outlying & splits_an_interval))


def _r_waves(shapes: Floats, trusted: Mask, reach: int) -> tuple[Floats, Floats]:
    """Each R wave's offset from its shape's middle, in fractions of a sample, and its height."""
    middle = shapes.shape[1] // 2
    # One more sample on each side, for the parabola.
    qrs = shapes[:, middle - reach - 1 : middle + reach + 2]
    # One polarity for the whole block keeps the mark from hopping between the R and S waves.
    upward_excess = qrs.max(axis=1) + qrs.min(axis=1)
    qrs = qrs * np.sign(np.median(upward_excess[trusted]))
    inverted = qrs.max(axis=1) < -INVERTED_SHARE * qrs.min(axis=1)
    qrs = np.where(inverted[:, None], -qrs, qrs)

    top = 1 + qrs[:, 1:-1].argmax(axis=1)
    beats = np.arange(top.size)
    before, height, after = qrs[beats, top - 1], qrs[beats, top], qrs[beats, top + 1]
    slope = (after - before) / 2
    curvature = np.maximum(2 * height - before - after, 1e-6)
    vertex = np.clip(slope / curvature, -0.5, 0.5)
    return top + vertex - reach - 1, np.abs(height + slope * vertex / 2)
