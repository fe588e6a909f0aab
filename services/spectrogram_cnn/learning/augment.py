"""One sound as a stranger's bedroom and microphone might have rendered it."""

from collections.abc import Sequence

import numpy as np
import soxr
from numpy.typing import NDArray

from eupnea.arrays import Floats, Samples
from eupnea.messages import AUDIO_RATE_HZ
from spectrogram_cnn.blocks import excerpt
from spectrogram_cnn.gate import SoundInContext
from spectrogram_cnn.mel import PATCH_SAMPLES, log_mel, patch_centres

#: A patch, and a lead-in for the echo of what came before it.
_LENGTH = 20_480
_HZ = np.fft.rfftfreq(_LENGTH, 1 / AUDIO_RATE_HZ)
_OCTAVES = np.log2(np.maximum(_HZ, 31.25) / 31.25)
_SIMULATED_ROOMS = 60


def rms(samples: NDArray[np.floating]) -> float:
    return float(samples.std()) + 1e-9


class Bedroom:
    """Draws a pitch, a room, a background and a microphone. Snores and other sounds get the same ones.

    Gain is left out because the spectrogram is brought to a standard level; what a low gain does to a
    recording, coarse rounding, is drawn.
    """

    def __init__(self, backgrounds: Sequence[Samples], rooms: Sequence[Samples], seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._backgrounds = backgrounds
        # Impulse responses: the measured ones from their direct sound on, and simulated ones.
        echoes = [room[np.abs(room).argmax() :] for room in rooms]
        echoes += [self._echo() for _ in range(_SIMULATED_ROOMS)]
        self._rooms = [np.fft.rfft(echo[: _LENGTH - PATCH_SAMPLES], _LENGTH) for echo in echoes]

    def patch(self, sound: SoundInContext) -> NDArray[np.float32]:
        rng = self._rng
        spectrum = np.fft.rfft(self._stretched(sound))
        if self._chance(0.4):
            spectrum *= self._rooms[rng.integers(len(self._rooms))]
        if self._chance(0.7):
            spectrum *= self._microphone()
        samples = np.fft.irfft(spectrum)[-PATCH_SAMPLES:]
        samples /= rms(samples)
        if self._chance(0.6):
            background = self._background()
            signal_to_noise_db = rng.uniform(2, 30)
            samples += background * 10 ** (-signal_to_noise_db / 20)
        return log_mel(self._recorded(samples).astype(np.float32))

    def _chance(self, probability: float) -> bool:
        return self._rng.random() < probability

    def _stretched(self, sound: SoundInContext) -> Samples:
        """The sound up to a quarter faster or slower, which shifts its pitch, and up to 0.2 s off centre."""
        rng = self._rng
        length = int(_LENGTH * np.exp(rng.uniform(-0.22, 0.22))) if self._chance(0.7) else _LENGTH
        centre = rng.choice(patch_centres(sound)) + rng.uniform(-0.2, 0.2) * AUDIO_RATE_HZ
        start = int(centre - length * (1 - PATCH_SAMPLES / 2 / _LENGTH))
        samples = excerpt(sound.samples, start, length)
        return excerpt(soxr.resample(samples, length, _LENGTH, "LQ"), 0, _LENGTH)

    def _echo(self) -> Samples:
        """A room's response: the direct sound, then noise that dies away by 60 dB in 0.15 to 0.7 s."""
        time_s = np.arange(_LENGTH) / AUDIO_RATE_HZ
        noise = self._rng.standard_normal(_LENGTH)
        reverberation_s = self._rng.uniform(0.15, 0.7)
        echo = noise * 1e-3 ** (time_s / reverberation_s)
        direct_to_reverberant_db = self._rng.uniform(-5, 15)
        echo[0] = np.linalg.norm(echo) * 10 ** (direct_to_reverberant_db / 20)
        return echo.astype(np.float32)

    def _microphone(self) -> Floats:
        """A frequency response: a gain for each octave with a tilt, and perhaps a cut at either end."""
        rng = self._rng
        octaves = np.arange(9)
        colour_db = rng.normal(0, 4, len(octaves)) + rng.normal(-0.5, 2) * octaves
        gain: Floats = 10 ** (np.interp(_OCTAVES, octaves, colour_db) / 20)
        if self._chance(0.25):
            high_pass_hz = rng.uniform(60, 300)
            gain /= 1 + (high_pass_hz / np.maximum(_HZ, 1)) ** 4
        if self._chance(0.2):
            low_pass_hz = rng.uniform(3300, 7500)
            gain[low_pass_hz < _HZ] *= 1e-4
        return gain

    def _background(self) -> NDArray[np.floating]:
        rng = self._rng
        if self._backgrounds and self._chance(0.5):
            source = self._backgrounds[int(rng.integers(len(self._backgrounds)))]
            start = rng.integers(max(1, len(source) - PATCH_SAMPLES))
            noise: NDArray[np.floating] = excerpt(source, int(start), PATCH_SAMPLES)
        else:
            spectrum = np.fft.rfft(rng.standard_normal(_LENGTH, np.float32))
            spectrum *= 2 ** (-rng.uniform(0, 1.2) * _OCTAVES)
            if self._chance(0.3):
                # The hum of a motor or of the mains.
                spectrum[:: rng.integers(50, 200)][:8] *= rng.uniform(1, 30, 8)
            noise = np.fft.irfft(spectrum)[:PATCH_SAMPLES]
        return noise / rms(noise)

    def _recorded(self, samples: NDArray[np.floating]) -> NDArray[np.floating]:
        rng = self._rng
        if self._chance(0.1):
            limit = rng.uniform(0.4, 3)
            samples = samples.clip(-limit, limit)
        if self._chance(0.05):  # the coarse rounding of a low gain
            samples = np.round(samples * rng.uniform(2, 20))
        # A noise gate or an edit cuts the sound's surroundings away.
        if self._chance(0.08):
            samples[: rng.integers(PATCH_SAMPLES // 3)] = 0
        if self._chance(0.08):
            samples[-rng.integers(1, PATCH_SAMPLES // 3) :] = 0
        return samples
