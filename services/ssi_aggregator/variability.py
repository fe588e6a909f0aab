"""Measures of how a series varies. Each returns NaN where it is undefined."""

import math

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats

_TEMPLATE = 2
_FEWEST_FOR_ENTROPY = 20
_SEGMENT = 2048


def triangle(values: Floats, bin_width: float) -> tuple[float, float]:
    """The histogram's area over its height, and the base of the least-squares triangle under its peak."""
    counts = np.pad(np.bincount((values / bin_width).round().astype(int)), 1)
    peak = int(counts.argmax())

    def half_base(side: NDArray[np.intp]) -> int:
        steps = np.arange(side.size)
        fitted = counts[peak] * np.clip(1 - steps / steps[1:, None], 0, None)
        return int(((fitted - side) ** 2).sum(axis=1).argmin()) + 1

    return values.size / int(counts[peak]), bin_width * (
        half_base(counts[peak::-1]) + half_base(counts[peak:])
    )


def spectrum(samples: Floats) -> tuple[Floats, Floats]:
    """Frequencies in cycles a sample, and unscaled power, by Welch's method with Hann windows."""
    length = min(samples.size, _SEGMENT)
    segments = np.lib.stride_tricks.sliding_window_view(samples, length)[:: length - length // 2]
    windowed = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length + 1)[:-1]
    return np.arange(length // 2 + 1, dtype=float) / length, (np.abs(np.fft.rfft(windowed)) ** 2).mean(axis=0)


def fluctuation_exponent(values: Floats, shortest: int, longest: int) -> float:
    """Detrended fluctuation analysis over boxes of these lengths: 0.5 for white noise, 1.5 for its sum."""
    if values.size < 4 * longest:
        return math.nan
    profile = np.cumsum(values - values.mean())
    lengths = np.arange(shortest, longest + 1)
    variances = []
    for length in lengths:
        boxes = profile[: profile.size // length * length].reshape(-1, length)
        steps = np.arange(length) - (length - 1) / 2
        trends = boxes.mean(axis=1, keepdims=True) + np.outer(boxes @ steps / (steps @ steps), steps)
        variances.append(np.mean((boxes - trends) ** 2))
    if min(variances) < 1e-12:
        return math.nan
    return float(np.polyfit(np.log(lengths), np.log(variances) / 2, 1)[0])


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
    low = np.searchsorted(series[order], series - tolerance, side="left")
    high = np.searchsorted(series[order], series + tolerance, side="right")
    templates, step = series.size - _TEMPLATE, 64 - _TEMPLATE
    shorter = longer = -templates  # each template matches itself
    for first in range(0, templates, step):
        columns = rank[first : first + 64]
        bits = np.zeros(series.size + 1, dtype=np.uint64)
        bits[columns + 1] = np.uint64(1) << np.arange(columns.size, dtype=np.uint64)
        running = np.bitwise_or.accumulate(bits)
        near = running[high] ^ running[low]
        pairs = near[:-2] & (near[1:-1] >> 1) & np.uint64((1 << min(step, templates - first)) - 1)
        shorter += int(np.bitwise_count(pairs).sum())
        longer += int(np.bitwise_count(pairs & (near[2:] >> 2)).sum())
    return math.log(shorter / longer) if longer else math.nan
