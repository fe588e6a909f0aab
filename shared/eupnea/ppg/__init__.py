"""From raw red and infrared light to SpO2, pulse, perfusion and quality, once a second."""

from eupnea.ppg.curves import CURVES, DEFAULT_CURVE, Curve, saturation_pct
from eupnea.ppg.series import (
    SWAPPED_NOTICE,
    SWAPPED_RATIO,
    UNCALIBRATED_NOTICE,
    PulseStream,
    looks_swapped,
    measure,
    readings,
    to_spo2,
)
from eupnea.ppg.window import FINGER_COUNTS, Pulses

__all__ = [
    "CURVES",
    "DEFAULT_CURVE",
    "FINGER_COUNTS",
    "SWAPPED_NOTICE",
    "SWAPPED_RATIO",
    "UNCALIBRATED_NOTICE",
    "Curve",
    "PulseStream",
    "Pulses",
    "looks_swapped",
    "measure",
    "readings",
    "saturation_pct",
    "to_spo2",
]
