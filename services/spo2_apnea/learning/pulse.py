"""Training the pulse network, on the pulse that an oximeter would have shown for scored heartbeats."""

from pathlib import Path

import numpy as np

from eupnea.arrays import Floats
from eupnea.learning.beat_data import LabelledBeats, presumed_healthy_nights, training_nights
from eupnea.learning.oximeter_pulse import simulated_pulse
from spo2_apnea.learning.context import View, fit_networks, pooled_design
from spo2_apnea.pulse import PULSE_SHAPE, pulse_channels
from spo2_apnea.trace import HISTORY_S, LOOKAHEAD_S

#: Its name beside the methods that score the saturation.
PULSE = "pulse"
#: The one scored night with a real oximeter's pulse is kept as a check.
CHECK_NIGHT = "ucddb020"
#: Oximeters differ in how long they average and how often they refresh, both in seconds.
_DEVICES = ((8, 4), (4, 1), (12, 2))
_STEPS = 1800


class PulseTrainer:
    def __init__(self) -> None:
        nights = [*training_nights(), *presumed_healthy_nights("nsrdb")]
        self._nights = [night for night in nights if night.name != CHECK_NIGHT]
        self._views = [[_view(night, *device) for device in _DEVICES] for night in self._nights]

    def fit(self, path: Path, without_fold: int | None = None) -> None:
        labels = [np.where(night.fold == without_fold, np.nan, night.labels) for night in self._nights]
        fit_networks([(pooled_design, _STEPS)], PULSE_SHAPE, self._views, labels, path)


def _view(night: LabelledBeats, mean_s: int, period_s: int) -> View:
    pulse_bpm = simulated_pulse(night.times_s, night.rr_s, 60 * len(night.labels), mean_s, period_s)
    whole = np.isnan(pulse_bpm).reshape(-1, 60).sum(axis=1) == 0
    return pulse_channels(padded(pulse_bpm)), whole


def padded(pulse_bpm: Floats) -> Floats:
    """A whole night with the empty history and lookahead that a trace has."""
    return np.pad(pulse_bpm, (HISTORY_S, LOOKAHEAD_S), constant_values=np.nan)
