"""The simulated bedroom: synthetic snores over the noise of a quiet room."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eupnea.messages import AUDIO_RATE_HZ, Audio
from eupnea.simulation.sleeper import Floats, Sleeper, wander

#: The simulated microphone is calibrated: dBFS plus this is dB SPL.
CALIBRATION_DB = 90.0
_ROOM_DB = 27.0
_FRAME = 2 * AUDIO_RATE_HZ
_VOICES = 24


def microphone(sleeper: Sleeper, seed: int) -> Iterator[Audio]:
    """Frames mixed from a loop of room noise and a bank of snores, so that hours of audio cost little."""
    rng = np.random.default_rng([seed, 5])
    room = _gain(_ROOM_DB) * _room_noise(rng, 16 * _FRAME)
    bank = [synthesize_snore(rng) for _ in range(_VOICES)]
    voices = rng.integers(_VOICES, size=sleeper.snores_s.size)
    starts = np.round(sleeper.snores_s * AUDIO_RATE_HZ).astype(int)
    longest = max(snore.size for snore in bank)
    total = round(sleeper.duration_s * AUDIO_RATE_HZ)
    for first in range(0, total, _FRAME):
        frame = room[first % room.size :][: min(_FRAME, total - first)].copy()
        for i in range(*np.searchsorted(starts, (first - longest, first + frame.size))):
            into = max(0, starts[i] - first)
            part = bank[voices[i]][max(0, first - starts[i]) :][: frame.size - into]
            frame[into : into + part.size] += _gain(sleeper.snore_levels_db[i]) * part
        pcm = frame.astype("<f4", copy=False).tobytes()
        yield Audio(t_s=first / AUDIO_RATE_HZ, pcm=pcm, calibration_db=CALIBRATION_DB)


def synthesize_snore(rng: np.random.Generator) -> NDArray[np.float32]:
    """One snore with an RMS of 1: the soft palate flaps, and each flap rings the throat and chops the air."""
    count = round(rng.uniform(1.0, 1.5) * AUDIO_RATE_HZ)
    t_s = np.arange(count, dtype=float) / AUDIO_RATE_HZ
    swell = np.sin(np.pi * (t_s / t_s[-1]) ** rng.uniform(0.9, 1.3)) ** 2
    flaps = (
        np.cumsum(rng.uniform(28, 45) * (0.85 + 0.2 * swell + 0.05 * wander(rng, t_s, 0.05))) / AUDIO_RATE_HZ
    )
    knocks = np.diff(np.floor(flaps), prepend=0) * rng.uniform(0.6, 1.4, count)
    air = rng.normal(size=count) * (0.25 + np.exp(-5 * (flaps % 1)))
    hz = np.fft.rfftfreq(count, 1 / AUDIO_RATE_HZ)

    def resonances(*peaks: tuple[float, float, float]) -> NDArray[np.complex128]:
        tuned = ((at_hz * rng.uniform(0.9, 1.1), width_hz, gain) for at_hz, width_hz, gain in peaks)
        return np.sum([gain * 1j * hz * w / (f**2 - hz**2 + 1j * hz * w) for f, w, gain in tuned], axis=0)

    throat = resonances((130, 60, 1.0), (420, 140, 0.4), (1000, 220, 0.15))
    mouth = resonances((500, 300, 1.0), (1150, 300, 0.7), (2600, 500, 0.3), (3900, 800, 0.12))
    ring = _unit(np.fft.irfft(np.fft.rfft(knocks) * throat, count))
    rasp = _unit(np.fft.irfft(np.fft.rfft(air) * mouth, count))
    return _unit((ring + 0.45 * rasp) * swell**0.5).astype(np.float32)


def _room_noise(rng: np.random.Generator, count: int) -> NDArray[np.float32]:
    """Pink noise. Shaped by one FFT, it loops without a click."""
    hz = np.fft.rfftfreq(count, 1 / AUDIO_RATE_HZ)
    spectrum = np.fft.rfft(rng.normal(size=count)) / np.sqrt(np.maximum(hz, 50))
    return _unit(np.fft.irfft(spectrum, count)).astype(np.float32)


def _unit(samples: Floats) -> Floats:
    return samples / float(np.sqrt(np.mean(samples**2)))


def _gain(level_db: float) -> np.float32:
    return np.float32(10 ** ((level_db - CALIBRATION_DB) / 20))
