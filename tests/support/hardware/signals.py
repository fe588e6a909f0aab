"""Simulated light and ECG as functions of time, for the stand-ins to sample at their own rates."""

import numpy as np

from eupnea import ppg
from eupnea.simulation import body


def ratio_for(spo2_pct):
    """The R that the default curve turns into this saturation."""
    ratios = np.linspace(1.9, 0.37, 400)
    return np.interp(spo2_pct, ppg.saturation_pct(ratios), ratios)


def pulse_wave(beats_s, times_s):
    """From 0 to 1 and back for each beat: blood arrives fast and drains slowly."""
    after = np.clip(np.searchsorted(beats_s, times_s, side="right"), 1, len(beats_s) - 1)
    since_s, length_s = times_s - beats_s[after - 1], beats_s[after] - beats_s[after - 1]
    return np.minimum(since_s / 0.15, (length_s - since_s) / (length_s - 0.15)).clip(0, 1)


def finger(spo2_pct=97.0, bpm=60.0, *, beats_s=None, counts=(110_000, 130_000)):
    """Light through a finger. `spo2_pct` is a number or a function of time, which gives NaN for no finger."""
    beats_s = np.arange(0, 7200, 60 / bpm) if beats_s is None else beats_s
    noise = np.random.default_rng(0)

    def light(times_s):
        spo2 = spo2_pct(times_s) if callable(spo2_pct) else np.full(len(times_s), spo2_pct)
        wave = 0.015 * pulse_wave(beats_s, times_s)
        breath = 0.002 * np.sin(2 * np.pi * times_s / 4.1)
        through = np.column_stack([1 - ratio_for(spo2) * wave + breath, 1 - wave + breath]) * counts
        return np.where(np.isnan(spo2)[:, None], 600, through) + noise.normal(0, 12, through.shape)

    return light


def sleepers_finger(sleeper, seed):
    spo2_pct = np.array([v for block in body.oximeter(sleeper, seed) for v in block.spo2_pct], dtype=float)
    seconds = np.arange(len(spo2_pct)) + 0.5
    return finger(lambda t_s: np.interp(t_s, seconds, spo2_pct), beats_s=body.beat_times_s(sleeper, seed))


def heart(beats_s):
    """An ECG in microvolts with an R peak at each of `beats_s`."""
    borders_s = (beats_s[1:] + beats_s[:-1]) / 2

    def ecg_uv(times_s):
        lag_s = times_s - beats_s[np.searchsorted(borders_s, times_s)]
        peak = 1000 * np.exp(-((lag_s / 0.017) ** 2))
        return peak + 220 * np.exp(-(((lag_s - 0.24) / 0.06) ** 2)) + 40 * np.sin(1.3 * times_s)

    return ecg_uv


def played(samples, rate_hz):
    """A recording as a function of time."""
    samples = np.asarray(samples, dtype=float)

    def signal(times_s):
        position = np.minimum(np.asarray(times_s) * rate_hz, len(samples) - 1.000001)
        index = position.astype(int)
        part = (position - index).T
        return (samples[index].T * (1 - part) + samples[index + 1].T * part).T

    return signal
