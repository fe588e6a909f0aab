"""Calibration curves: from R, the red pulse's relative size over the infrared's, to saturation."""

import numpy as np
from numpy.typing import ArrayLike

from eupnea.arrays import Floats

#: (a, b, c) of SpO2 = a R² + b R + c.
Curve = tuple[float, float, float]

CURVES: dict[str, Curve] = {
    "quadratic": (1.5958422, -34.6596622, 112.6898759),
    "reference-design": (-45.060, 30.354, 94.845),
    "linear-104": (0.0, -17.0, 104.0),
    "linear-110": (0.0, -25.0, 110.0),
}
#: The one with the least error in `eupnea evaluate oximeter-reader`.
DEFAULT_CURVE = "quadratic"


def saturation_pct(ratio: ArrayLike, curve: Curve = CURVES[DEFAULT_CURVE]) -> Floats:
    """SpO2 for each R, at most 100; NaN where the curve runs below zero.

    Departure: a parabola is held at its turning point, so that a better R never reads as a desaturation.
    """
    a, b, c = curve
    r = np.asarray(ratio, dtype=float)
    if a:
        turning_point = -b / (2 * a)
        r = np.maximum(r, turning_point) if a < 0 else np.minimum(r, turning_point)
    spo2 = (a * r + b) * r + c
    return np.where(spo2 > 0, np.minimum(spo2, 100.0), np.nan)
