"""Training windows for the default network, varied as other hearts and other detectors would vary them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_lenet.tachogram import RATE_HZ, WINDOW_MINUTES, WINDOW_SAMPLES, network_input, tachogram
from eupnea.arrays import Floats
from eupnea.learning.beat_data import LabelledBeats

#: The network answers every 12 s, so that a window may start anywhere and be stretched, and keep its labels.
STEPS_PER_MINUTE = 5
BATCH = 16
#: How often a minute of each database is drawn. Apnea-ECG's labels are the ones that the output follows.
WEIGHTS = {"apnea-ecg": 2.0, "hugcdn": 1.0, "ucddb": 1.3}

Batch = tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]


def spoil(times_s: Floats, rr_s: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The same night with timing jitter, premature beats, missed and false beats, and dropouts."""
    count = rr_s.size
    shift_s = rng.normal(0, rng.uniform(0, 0.006), count)
    premature = rng.random(count) < rng.choice([0, 0.003, 0.02, 0.05])
    shift_s -= premature * rr_s * rng.uniform(0.15, 0.4, count)
    times_s, rr_s = times_s + shift_s, rr_s + np.diff(shift_s, prepend=0)
    false = rng.random(count) < rng.choice([0, 0.002, 0.01])
    rr_s = np.where(false, rr_s * rng.uniform(0.3, 0.7, count), rr_s)
    keep = rng.random(count) >= rng.choice([0, 0.002, 0.02])
    rr_s[1:] += np.where(keep[:-1], 0, rr_s[:-1])
    for start in rng.integers(count, size=rng.integers(12)):
        keep[start : start + rng.integers(5, 60)] = False
    keep &= rr_s > 0.2
    order = np.argsort(times_s[keep])
    return times_s[keep][order], rr_s[keep][order]


def batches(nights: Sequence[LabelledBeats], rng: np.random.Generator) -> Iterator[Batch]:
    """Endless inputs, labels, and weights that are 1 in the middle of each labelled minute with signal."""
    versions = []
    for night in nights:
        grid_s = np.arange(night.labels.size * 60 * RATE_HZ) / RATE_HZ
        beats = [(night.times_s, night.rr_s), *(spoil(night.times_s, night.rr_s, rng) for _ in range(2))]
        versions.append([tachogram(times_s, rr_s, grid_s) for times_s, rr_s in beats])
    chance = np.array([WEIGHTS[night.database] * night.labels.size for night in nights])
    while True:
        drawn = rng.choice(len(nights), BATCH, p=chance / chance.sum())
        cuts = [_cut(versions[i][rng.choice([0, 0, 1, 2])], nights[i].labels, rng) for i in drawn]
        windows, labels, weights = (np.stack(part) for part in zip(*cuts, strict=True))
        yield network_input(windows), labels, weights


def _cut(series: NDArray[np.float32], labels: Floats, rng: np.random.Generator) -> Batch:
    stretch = np.exp(rng.uniform(-0.3, 0.3))
    start_min = rng.uniform(-WINDOW_MINUTES / 2, labels.size - WINDOW_MINUTES / 2)
    position = start_min * 60 * RATE_HZ + np.arange(WINDOW_SAMPLES) * stretch
    first = max(int(position[0]), 0)
    part = series[first : int(position[-1]) + 2]
    known = first + np.arange(len(part))
    window = np.empty((WINDOW_SAMPLES, 2), dtype=np.float32)
    window[:, 0] = np.interp(position, known, part[:, 0], np.nan, np.nan) * np.exp(rng.uniform(-0.4, 0.4))
    window[:, 1] = np.interp(position, known, part[:, 1], 0, 0).round()

    steps = WINDOW_MINUTES * STEPS_PER_MINUTE
    minutes = np.flatnonzero(np.isfinite(labels))
    step = np.floor((minutes + 0.5 - start_min) / stretch * STEPS_PER_MINUTE).astype(int)
    inside = (step >= 0) & (step < steps)
    targets, weights = np.zeros((2, steps), dtype=np.float32)
    targets[step[inside]] = labels[minutes[inside]]
    weights[step[inside]] = 1
    weights *= np.isfinite(window[:, 0]).reshape(steps, -1).any(axis=1)
    return window, targets[:, None], weights
