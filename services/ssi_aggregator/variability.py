"""Measures of how a series varies. Each returns NaN where it is undefined."""

import math

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats

#: Sample entropy's m.
_TEMPLATE = 2
_FEWEST_FOR_ENTROPY = 20
_WORD_BITS = 64
_WELCH_SEGMENT = 2048
#: DFA needs this many of its longest boxes.
_FEWEST_BOXES = 4


def triangle(values: Floats, bin_width: float) -> tuple[float, float]:
    """The histogram's area over its height, and the base of the least-squares triangle under its peak."""
    bins = (values / bin_width).round().astype(int)
    counts = np.pad(np.bincount(bins), 1)
    peak = int(counts.argmax())

    def half_base(side: NDArray[np.intp]) -> int:
        """The number of bins in which a line from the peak to zero best fits this side."""
        steps = np.arange(side.size)
        candidates = steps[1:, None]
        lines = counts[peak] * np.clip(1 - steps / candidates, 0, None)
        squared_errors = ((lines - side) ** 2).sum(axis=1)
        return int(squared_errors.argmin()) + 1

    triangular_index = values.size / int(counts[peak])
    base_bins = half_base(counts[peak::-1]) + half_base(counts[peak:])
    return triangular_index, bin_width * base_bins


def spectrum(samples: Floats) -> tuple[Floats, Floats]:
    """Frequencies in cycles a sample, and unscaled power, by Welch's method with Hann windows."""
    length = min(samples.size, _WELCH_SEGMENT)
    overlap = length // 2
    segments = np.lib.stride_tricks.sliding_window_view(samples, length)[:: length - overlap]
    windowed = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length + 1)[:-1]
    frequencies = np.arange(length // 2 + 1, dtype=float) / length
    periodograms = np.abs(np.fft.rfft(windowed)) ** 2
    return frequencies, periodograms.mean(axis=0)


def fluctuation_exponent(values: Floats, shortest: int, longest: int) -> float:
    """Detrended fluctuation analysis over boxes of these lengths: 0.5 for white noise, 1.5 for its sum."""
    if values.size < _FEWEST_BOXES * longest:
        return math.nan
    profile = np.cumsum(values - values.mean())
    lengths = np.arange(shortest, longest + 1)
    variances = []
    for length in lengths:
        boxes = profile[: profile.size // length * length].reshape(-1, length)
        steps = np.arange(length) - (length - 1) / 2
        slopes = boxes @ steps / (steps @ steps)
        trends = boxes.mean(axis=1, keepdims=True) + np.outer(slopes, steps)
        variances.append(np.mean((boxes - trends) ** 2))
    if min(variances) < 1e-12:
        return math.nan
    log_fluctuations = np.log(variances) / 2
    exponent, _ = np.polyfit(np.log(lengths), log_fluctuations, 1)
    return float(exponent)


def sample_entropy(values: Floats, tolerance: float, scale: int = 1) -> float:
    """Sample entropy with templates of two, of the means of each `scale` values (Costa's multiscale form).

    Comparing every pair is too slow for a night. A value's neighbours are one range of the sorted values, so
    its matches among 64 others are one word cut from a running OR, and templates match by shifting words.
    """
    series = values[: values.size // scale * scale].reshape(-1, scale).mean(axis=1)
    if series.size < _FEWEST_FOR_ENTROPY:
        return math.nan
    order = np.argsort(series)
    rank = np.argsort(order)
    # Each value's neighbours are those of rank `low` up to `high`.
    low = np.searchsorted(series[order], series - tolerance, side="left")
    high = np.searchsorted(series[order], series + tolerance, side="right")
    templates = series.size - _TEMPLATE
    templates_a_word = _WORD_BITS - _TEMPLATE
    matches_of_two = matches_of_three = -templates  # each template matches itself
    for first in range(0, templates, templates_a_word):
        ranks = rank[first : first + _WORD_BITS]
        bits = np.zeros(series.size + 1, dtype=np.uint64)
        bits[ranks + 1] = np.uint64(1) << np.arange(ranks.size, dtype=np.uint64)
        running = np.bitwise_or.accumulate(bits)
        # Bit j of near[i] says whether value i is within the tolerance of value first + j.
        near = running[high] ^ running[low]
        starts_a_template = np.uint64((1 << min(templates_a_word, templates - first)) - 1)
        two_match = near[:-2] & (near[1:-1] >> 1) & starts_a_template
        three_match = two_match & (near[2:] >> 2)
        matches_of_two += int(np.bitwise_count(two_match).sum())
        matches_of_three += int(np.bitwise_count(three_match).sum())
    return math.log(matches_of_two / matches_of_three) if matches_of_three else math.nan
