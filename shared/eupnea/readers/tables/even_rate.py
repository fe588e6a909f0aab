"""A waveform in a table's rows as unbroken runs at one rate."""

from typing import NamedTuple

import numpy as np

from eupnea.arrays import Floats
from eupnea.readers.tracks import SampleRun, cut_at

#: Stamps come in packets, so their pace shows only over this many samples.
_PACE_SAMPLES = 20
#: A sample's stamp may stray this far from its place before that is a gap or a drift.
_STRAY_S = 0.1
#: In a slow waveform a gap is also at least this many steps.
_GAP_STEPS = 2.5


class Waveform(NamedTuple):
    """`runs` index into each of the `columns`."""

    rate_hz: float
    runs: list[SampleRun]
    columns: list[Floats]


def usual_step_s(times_s: Floats) -> float:
    ahead = min(len(times_s) - 1, _PACE_SAMPLES)
    return float(np.median(times_s[ahead:] - times_s[:-ahead]) / ahead) if ahead > 0 else 0.0


def at_even_rate(times_s: Floats, columns: list[Floats], step_s: float, lowest_hz: float) -> Waveform:
    gaps = np.diff(times_s) > max(_STRAY_S, _GAP_STEPS * step_s)
    stretches = [slice(first, last) for first, last in cut_at(gaps) if last - first > 1]
    rate_hz = _common_rate_hz([times_s[stretch] for stretch in stretches], step_s, lowest_hz)
    runs: list[SampleRun] = []
    pieces: list[list[Floats]] = [[np.empty(0)] for _ in columns]
    total, free_from_s = 0, -np.inf
    for stretch in stretches:
        for own, column in zip(pieces, columns, strict=True):
            own.append(_on_grid(times_s[stretch], column[stretch], rate_hz))
        run = SampleRun(float(max(times_s[stretch.start], free_from_s)), total, len(pieces[0][-1]))
        runs.append(run)
        total += run.size
        free_from_s = run.t_s + run.size / rate_hz
    return Waveform(rate_hz, runs, [np.concatenate(own) for own in pieces])


def _common_rate_hz(stretches_s: list[Floats], step_s: float, lowest_hz: float) -> float:
    """A whole number, if that is less than one sample off over the whole recording."""
    lasting_s = float(sum(times_s[-1] - times_s[0] for times_s in stretches_s))
    steps = sum(len(times_s) - 1 for times_s in stretches_s)
    rate_hz = max(steps / lasting_s if lasting_s else 1 / step_s, lowest_hz)
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) * lasting_s < 1 else rate_hz


def _on_grid(times_s: Floats, samples: Floats, rate_hz: float) -> Floats:
    """The samples stay as they are unless their clock strays from the common rate."""
    if np.abs(times_s - times_s[0] - np.arange(len(times_s)) / rate_hz).max() <= _STRAY_S:
        return samples
    size = int((times_s[-1] - times_s[0]) * rate_hz) + 1
    resampled: Floats = np.interp(times_s[0] + np.arange(size) / rate_hz, times_s, samples)
    return resampled
