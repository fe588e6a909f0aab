"""The oximeter's own pulse as a second witness: an apnea slows the heart, and its end speeds it.

Its minutes are reported, but enter no estimate: on a real oximeter they added nothing to the saturation's.
"""

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.model import Model
from spo2_apnea.holes import bridged
from spo2_apnea.inputs import AFTER_S, BEFORE_S

PULSE_FILE = "pulse.tflite"
PULSE_SHAPE = (BEFORE_S + 60 + AFTER_S, 4)
#: The level is the mean of this much, and the usual swing that of as much again.
_LEVEL_S = 100
_CHANGE_S = 4
#: Under this relative swing, whole numbers of beats a minute show only rounding.
_SMALLEST_SWING = 0.005
#: The share of the network's window that must have a pulse.
_LEAST_PRESENT = 0.5


def pulse_channels(pulse_bpm: Floats) -> NDArray[np.float32]:
    """For each second: the swing, the same in the sleeper's own units, the change, and if it is missing.

    The swing is the log pulse less its recent level.
    """
    log_bpm = np.log(bridged(pulse_bpm))
    swing = log_bpm - _recent_mean(log_bpm)
    usual = _recent_mean(np.abs(swing)) + _SMALLEST_SWING
    change = log_bpm - np.concatenate([np.full(_CHANGE_S, np.nan), log_bpm[:-_CHANGE_S]])
    # The factors bring an ordinary night to about 1, where the inverse sinh begins to compress.
    scaled = np.arcsinh(np.column_stack([20 * swing, swing / usual, 30 * change]))
    return np.column_stack([np.nan_to_num(scaled), np.isnan(log_bpm)]).astype(np.float32)


def score_pulse(model: Model, pulse_bpm: Floats, starts: list[int]) -> dict[int, float]:
    """The probability of apnea for each of these minutes that has a pulse, by its start."""
    if np.isnan(pulse_bpm).all():
        return {}
    channels = pulse_channels(pulse_bpm)
    found = {}
    for start in starts:
        window = channels[start - BEFORE_S : start + 60 + AFTER_S]
        change, missing = window[:, 2], window[:, 3]
        is_whole = not np.count_nonzero(missing[BEFORE_S : BEFORE_S + 60])
        has_pulse = is_whole and np.count_nonzero(missing) <= (1 - _LEAST_PRESENT) * len(missing)
        # A paced or stuck pulse would vouch for any night.
        if has_pulse and change.any():
            found[start] = round(float(model(window[None]).flat[-1]), 3)
    return found


def _recent_mean(values: Floats) -> Floats:
    """The mean of what is known of the last `_LEVEL_S` values."""
    # Summed window by window, so that no rounding depends on where the array began.
    total, count = (
        np.convolve(part, np.ones(_LEVEL_S))[: len(values)]
        for part in (np.nan_to_num(values), np.isfinite(values).astype(float))
    )
    mean: Floats = total / np.maximum(count, 1)
    return mean
