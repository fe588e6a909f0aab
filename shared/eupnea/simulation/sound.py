"""The simulated bedroom: synthetic snores over the noise of a quiet room.

Their timbre was adjusted until the snore detector took them for snores, so they cannot measure it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.messages import AUDIO_RATE_HZ, Audio
from eupnea.simulation.sleeper import Sleeper, wander

#: The simulated microphone is calibrated: dBFS plus this is dB SPL.
CALIBRATION_DB = 90.0
_ROOM_DB = 27.0
_FRAME = 2 * AUDIO_RATE_HZ
_BANK_SIZE = 24


def microphone(sleeper: Sleeper, seed: int) -> Iterator[Audio]:
    """Frames mixed from a loop of room noise and a bank of snores, so that hours of audio cost little."""
    rng = np.random.default_rng([seed, 5])
    room = _gain(_ROOM_DB) * _room_noise(rng, 16 * _FRAME)
    bank = [_snore(rng) for _ in range(_BANK_SIZE)]
    chosen = rng.integers(_BANK_SIZE, size=sleeper.snores_s.size)
    starts = np.round(sleeper.snores_s * AUDIO_RATE_HZ).astype(int)
    longest = max(snore.size for snore in bank)
    total = round(sleeper.duration_s * AUDIO_RATE_HZ)
    for first in range(0, total, _FRAME):
        frame = room[first % room.size :][: min(_FRAME, total - first)].copy()
        overlapping = range(*np.searchsorted(starts, (first - longest, first + frame.size)))
        for i in overlapping:
            into = max(0, starts[i] - first)
            already_played = max(0, first - starts[i])
            part = bank[chosen[i]][already_played:][: frame.size - into]
            frame[into : into + part.size] += _gain(sleeper.snore_levels_db[i]) * part
        pcm = frame.astype("<f4", copy=False).tobytes()
        yield Audio(t_s=first / AUDIO_RATE_HZ, pcm=pcm, calibration_db=CALIBRATION_DB)


def _snore(rng: np.random.Generator) -> NDArray[np.float32]:
    """One snore with an RMS of 1. Air rushes in; then the soft palate flaps, which rings the throat."""
    count = round(rng.uniform(1.05, 1.4) * AUDIO_RATE_HZ)
    t_s = np.arange(count, dtype=float) / AUDIO_RATE_HZ
    progress = t_s / t_s[-1]
    # Two envelopes: the airflow, and the palate's flutter, which starts a quarter of the way in.
    breath = np.abs(np.sin(np.pi * progress**1.3)) ** 1.2
    flutter = np.sin(np.pi * np.clip((progress - 0.26) / 0.69, 0, 1))
    flap_hz = rng.uniform(72, 100) * (0.78 + 0.22 * flutter + 0.11 * wander(rng, t_s, 0.03))
    flaps = np.cumsum(flap_hz) / AUDIO_RATE_HZ
    # A source-filter model: an impulse and a puff of noise at each flap, through the throat's formants.
    impulses = np.diff(np.floor(flaps), prepend=0) * rng.uniform(0.6, 1.4, count) * flutter
    air = rng.normal(size=count) * breath * (0.5 + flutter * np.exp(-5 * (flaps % 1)))
    ring = _resonate(rng, impulses, [(130, 60, 1.0), (470, 100, 0.6), (1200, 150, 0.3)])
    rasp = _resonate(rng, air, [(470, 150, 1.0), (1200, 150, 1.0), (2600, 220, 1.4), (3900, 290, 0.7)])
    return _unit_rms(ring + 0.8 * rasp).astype(np.float32)


def _resonate(rng: np.random.Generator, source: Floats, peaks: list[tuple[float, float, float]]) -> Floats:
    """The source through resonances, each a frequency and a width in Hz, and a gain."""
    hz = np.fft.rfftfreq(source.size, 1 / AUDIO_RATE_HZ)
    response = sum(
        gain * 1j * hz * width_hz / ((at_hz * rng.uniform(0.93, 1.07)) ** 2 - hz**2 + 1j * hz * width_hz)
        for at_hz, width_hz, gain in peaks
    )
    return _unit_rms(np.fft.irfft(np.fft.rfft(source) * response / (1 + (hz / 4500) ** 2), source.size))


def _room_noise(rng: np.random.Generator, count: int) -> NDArray[np.float32]:
    """Pink noise. Shaped by one FFT, it loops without a click."""
    hz = np.fft.rfftfreq(count, 1 / AUDIO_RATE_HZ)
    spectrum = np.fft.rfft(rng.normal(size=count)) / np.sqrt(np.maximum(hz, 50))
    return _unit_rms(np.fft.irfft(spectrum, count)).astype(np.float32)


def _unit_rms(samples: Floats) -> Floats:
    return samples / float(np.sqrt(np.mean(samples**2)))


def _gain(level_db: float) -> np.float32:
    return np.float32(10 ** ((level_db - CALIBRATION_DB) / 20))
