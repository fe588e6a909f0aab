"""A night's results as one value a second, with NaN for no signal, and the gaps in them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from eupnea.arrays import Floats, true_runs
from eupnea.export.tables import beat_rows
from eupnea.messages import HeartMinute, OximetryMinute, SnoringMinute, SoundMinute
from eupnea.messages.analysed import AnalysedNight


def blank_signal(record: AnalysedNight) -> Floats:
    return np.full(max(1, math.ceil(record.summary.duration_s)), np.nan)


def oximetry_signals(record: AnalysedNight) -> tuple[Floats, Floats]:
    """Saturation and pulse, with artefacts removed."""
    spo2_pct, pulse_bpm = blank_signal(record), blank_signal(record)
    for minute in record.of(OximetryMinute):
        for signal, values in ((spo2_pct, minute.spo2_pct), (pulse_bpm, minute.pulse_bpm)):
            place = signal[int(minute.t_s) :][: min(60, len(values))]
            place[:] = np.array(values[: place.size], dtype=float)
    return _within(spo2_pct, 1, 100), _within(pulse_bpm, 20, 300)


def heart_rate_bpm(record: AnalysedNight) -> Floats:
    """From beat to beat where the beats were kept, and otherwise each minute's mean."""
    bpm = blank_signal(record)
    beats = np.array([beat[:2] for beat in beat_rows(record) if beat[1]], dtype=float)
    if not beats.size:
        for minute in record.of(HeartMinute):
            bpm[int(minute.t_s) : int(minute.t_s) + 60] = minute.bpm or np.nan
        return _within(bpm, 20, 300)
    seconds = np.arange(bpm.size)
    ends_s, rr_ms = beats[np.minimum(np.searchsorted(beats[:, 0], seconds), len(beats) - 1)].T
    # A second of slack, since a strap's beat times and intervals do not quite add up.
    covered = (ends_s - rr_ms / 1000 - 1 <= seconds) & (seconds <= ends_s + 1)
    return _within(np.where(covered, 60_000 / rr_ms, np.nan), 20, 300)


def unheard_s(record: AnalysedNight) -> list[tuple[float, float]]:
    """When no microphone was working."""
    unheard = np.isnan(blank_signal(record))
    heard = [(m.t_s + a, m.t_s + b) for m in record.of(SoundMinute) for a, b in m.heard_s if 0 <= a < b <= 60]
    # The counts do not say which part of a minute was heard, so they serve only when they are all there is.
    for from_s, to_s in heard or [(m.t_s, m.t_s + 60) for m in record.of(SnoringMinute) if m.valid_s >= 30]:
        unheard[math.floor(from_s) : math.ceil(to_s)] = False
    return stretches_s(unheard)


def stretches_s(mask: ArrayLike, step_s: int = 1) -> list[tuple[float, float]]:
    """The start and end of each stretch of True, where each value stands for `step_s`."""
    return [(start * step_s, end * step_s) for start, end in true_runs(np.asarray(mask, dtype=bool))]


def _within(signal: Floats, lowest: float, highest: float) -> Floats:
    return np.where((signal >= lowest) & (signal <= highest), signal, np.nan)
