"""The input and classes of the published CNN (Barba 2023). `learning.published` builds the network.

Departures: the hop, FFT size and scaling are not given; here they are 585 samples (which gives the
published 151 frames), 2048 and dB under the window's peak. Eupnea's audio is 16 kHz, so the bands above 8
kHz stay empty. The network names a window but does not time a snore, so it is shown the 4 s around each
sound that the loudness gate finds.
"""

from functools import cache

import numpy as np
import soxr
from numpy.typing import NDArray

from eupnea.arrays import Samples
from eupnea.messages import AUDIO_RATE_HZ
from spectrogram_cnn.blocks import excerpt
from spectrogram_cnn.mel import mel_filters

CLASSES = (
    *("air_conditioner", "car_horn", "children_playing", "dog_bark", "drilling"),
    *("engine_idling", "gun_shot", "jackhammer", "siren", "street_music"),
    *("snoring", "non_snoring"),
)
SHAPE = (128, 151, 1)
WINDOW_SAMPLES = 4 * AUDIO_RATE_HZ
_RATE_HZ, _FFT, _HOP = 22_050, 2048, 585


@cache
def _filters() -> NDArray[np.float32]:
    return mel_filters(SHAPE[0], _FFT, _RATE_HZ, 0, _RATE_HZ / 2)


def spectrogram(samples: Samples) -> NDArray[np.float32]:
    """The first 4 s of 16 kHz audio, from -1 at 80 dB under its peak to 1."""
    resampled = soxr.resample(excerpt(samples, 0, WINDOW_SAMPLES), AUDIO_RATE_HZ, _RATE_HZ)
    padded = np.pad(resampled, _FFT // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, _FFT)[::_HOP]
    spectrum = np.fft.rfft(frames * np.hanning(_FFT).astype(np.float32), norm="forward")
    power = np.abs(spectrum) ** 2 @ _filters()
    share_of_peak = np.maximum(power / (power.max() + 1e-30), 1e-8)
    scaled: NDArray[np.float32] = np.log10(share_of_peak) / 4 + 1
    return scaled.T[..., None]
