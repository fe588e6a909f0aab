"""Telling a slipped sensor from a real fall in saturation.

The usual filter drops every change faster than 4 points a second. Oximeters that refresh in steps show real
apneas as larger jumps than that, so a fall is judged here by how long it lasts and by what surrounds it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.arrays import Floats

#: Severe patients do reach the forties. Below lie the codes for "no reading".
LOWEST_READING_PCT = 40.0
#: An analogue output or an EDF scale may put 100 % a little over.
HIGHEST_READING_PCT = 101.0
PULSE_RANGE_BPM = (25.0, 250.0)
LASTING_S = 10
#: How far either side of a second `clean_spo2` looks.
REACH_S = 15
SPIKE_PCT = 6.0
#: A few readings with none around them are believed only from here up.
LONE_READING_PCT = 80.0


def clean_spo2(raw_pct: Floats) -> Floats:
    """One value a second, to a tenth of a point, with NaN for impossible readings and brief plunges.

    A plunge lasts under 10 s and goes over 6 points below the level that did last. The allowance grows by
    twice what that level has itself fallen, which spares the sharp tip of a real desaturation.
    """
    possible = (raw_pct >= LOWEST_READING_PCT) & (raw_pct <= HIGHEST_READING_PCT)
    spo2 = np.where(possible, np.minimum(raw_pct, 100.0), np.nan).round(1)
    top = running(np.fmax, np.pad(spo2, REACH_S, constant_values=np.nan), 2 * REACH_S + 1)
    lasted = lasting_level(spo2)
    lone = np.isnan(lasted)
    lasted = np.where(lone, top, lasted)
    plunge = lasted - spo2 > SPIKE_PCT + 2 * (top - lasted)
    return np.where(plunge | (lone & (spo2 < LONE_READING_PCT)), np.nan, spo2)


def clean_pulse(raw_bpm: Floats, spo2_pct: Floats) -> Floats:
    """The pulse where it is possible and the saturation beside it was believed."""
    low, high = PULSE_RANGE_BPM
    return np.where((raw_bpm >= low) & (raw_bpm <= high) & ~np.isnan(spo2_pct), raw_bpm, np.nan).round(1)


def lasting_level(values: Floats) -> Floats:
    """The signal with every dip shorter than 10 s filled in; NaN where 10 unbroken seconds are lacking."""
    highest = running(np.maximum, np.pad(values, LASTING_S - 1, constant_values=np.nan), LASTING_S)
    return running(np.fmin, highest, LASTING_S)


def running(pick: np.ufunc, values: Floats, width: int) -> Floats:
    """The maximum or minimum of each `width` neighbours."""
    # Reducing across shifted copies is several times faster than reducing each short window.
    result: Floats = pick.reduce(sliding_window_view(values, len(values) - width + 1), axis=0)
    return result
