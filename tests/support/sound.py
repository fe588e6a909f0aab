"""Audio for the snore detector's tests, and a way to play it."""

import numpy as np

from eupnea.messages import AUDIO_RATE_HZ, Audio, Snore, SoundMinute
from eupnea.service import run_alone
from eupnea.simulation.sound import _snore
from spectrogram_cnn.service import SpectrogramCnn, SpectrogramCnnOptions


def bedroom(duration_s, snores_s=(), *, snore_db=-30.0, noise_db=-65.0, seed=0):
    """Synthetic snores of 1 to 1.5 s over white noise; a `noise_db` of None is digital silence."""
    rng = np.random.default_rng(seed)
    samples = np.zeros(round(duration_s * AUDIO_RATE_HZ))
    for t_s in snores_s:
        snore, place = _snore(rng), samples[round(t_s * AUDIO_RATE_HZ) :]
        place[: len(snore)] += snore[: len(place)] * 10 ** (snore_db / 20)
    if noise_db is not None:
        samples += rng.standard_normal(len(samples)) * 10 ** (noise_db / 20)
    return samples.astype(np.float32)


def frames(samples, size=AUDIO_RATE_HZ, *, t_s=0.0, calibration_db=None):
    return [
        Audio(
            t_s=t_s + start / AUDIO_RATE_HZ,
            pcm=samples[start : start + size].astype("<f4").tobytes(),
            calibration_db=calibration_db,
        )
        for start in range(0, len(samples), size)
    ]


def detector(model="default"):
    return SpectrogramCnn(SpectrogramCnnOptions(model=model))


def play(audio, model="default", duration_s=0.0):
    """The service's results for samples, or for a list of frames."""
    return run_alone(detector(model), audio if isinstance(audio, list) else frames(audio), duration_s)


def of_kind(results, kind):
    return [result for result in results if isinstance(result, kind)]


def snore_times(results):
    return [snore.t_s for snore in of_kind(results, Snore)]


def heard(results):
    return [minute.heard_s for minute in of_kind(results, SoundMinute)]
