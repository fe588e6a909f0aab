"""Mel spectrograms for the default model: YAMNet's 96 frames by 64 bands, at a standard level."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Samples
from eupnea.messages import AUDIO_RATE_HZ
from spectrogram_cnn.gate import SoundInContext

FRAMES, BANDS = 96, 64
# YAMNet's front end: frames of 25 ms every 10 ms, its range of frequencies, and the offset in its logarithm.
_HOP, _FRAME, _FFT = 160, 400, 512
_LOW_HZ, _HIGH_HZ = 125, 7500
_LOG_OFFSET = 0.001
#: Every patch is scaled to this RMS before the logarithm. Trained models depend on it.
_STANDARD_RMS = 0.7
#: The mel scale is proportional to log(1 + hz / this).
_MEL_BREAK_HZ = 700
PATCH_SAMPLES = (FRAMES - 1) * _HOP + _FRAME
#: A longer sound is judged by two patches.
_ONE_PATCH_SAMPLES = int(1.3 * AUDIO_RATE_HZ)


def mel_filters(bands: int, fft: int, rate_hz: int, low_hz: float, high_hz: float) -> NDArray[np.float32]:
    """Triangles evenly spaced in mels: a row for each bin of the spectrum and a column for each band."""
    bins = np.log1p(np.fft.rfftfreq(fft, 1 / rate_hz) / _MEL_BREAK_HZ)
    edges = np.linspace(np.log1p(low_hz / _MEL_BREAK_HZ), np.log1p(high_hz / _MEL_BREAK_HZ), bands + 2)
    distance = np.abs(bins[:, None] - edges[1:-1]) / (edges[1] - edges[0])
    return np.asarray(np.maximum(0, 1 - distance), np.float32)


_FILTERS = mel_filters(BANDS, _FFT, AUDIO_RATE_HZ, _LOW_HZ, _HIGH_HZ)
_WINDOW = np.hanning(_FRAME + 1)[:-1].astype(np.float32)


class _Buffers(threading.local):
    """Reused, since fresh arrays cost more in page faults than the FFT does. Each thread has its own."""

    def __init__(self) -> None:
        self.padded = np.zeros((FRAMES, _FFT), np.float32)
        self.spectrum: NDArray[Any] = np.empty((FRAMES, len(_FILTERS)), np.complex64)
        self.magnitude = np.empty(self.spectrum.shape, np.float32)


_buffers = _Buffers()


def log_mel(samples: Samples) -> NDArray[np.float32]:
    """The spectrogram of `PATCH_SAMPLES` samples, the same whatever their gain or offset."""
    centred = (samples - samples.mean()).astype(np.float32, copy=False)
    # Overlapping frames as a view. Strides are in bytes, four to a sample.
    frames = np.ndarray((FRAMES, _FRAME), np.float32, centred, strides=(4 * _HOP, 4))
    np.multiply(frames, _WINDOW, out=_buffers.padded[:, :_FRAME])
    # NumPy's FFT is several times faster when it need not pad, and stays in float32 when it has to scale.
    np.fft.rfft(_buffers.padded, norm="forward", out=_buffers.spectrum)
    mel = np.abs(_buffers.spectrum, out=_buffers.magnitude) @ _FILTERS
    rms = float(np.sqrt(np.vdot(mel, mel) / mel.size))
    gain = _STANDARD_RMS / (rms + 1e-12)
    patch: NDArray[np.float32] = np.log(mel * gain + _LOG_OFFSET)
    return patch


def patch_centres(sound: SoundInContext) -> list[int]:
    length = sound.end - sound.start
    shares = (0.5,) if length <= _ONE_PATCH_SAMPLES else (0.3, 0.7)
    return [sound.start + int(share * length) for share in shares]


def patches(sound: SoundInContext) -> Iterator[NDArray[np.float32]]:
    """The spectrograms that a sound is judged by."""
    return (log_mel(sound.around(centre, PATCH_SAMPLES)) for centre in patch_centres(sound))
