"""Constant snoring: the two long real recordings, over and over."""

import numpy as np
import soundfile
import soxr

from eupnea.learning.datasets import dataset
from eupnea.messages import AUDIO_RATE_HZ
from tests.support.hardware.bench import BenchPorts
from tests.support.hardware.live import Microphone
from tests.support.hardware.usb import UsbMicrophone


def real_snoring() -> np.ndarray:
    clips = (soundfile.read(path, dtype="float32") for path in sorted((dataset("sounds") / "long").iterdir()))
    return np.concatenate([soxr.resample(samples, rate_hz, AUDIO_RATE_HZ) for samples, rate_hz in clips])


class SnoredAt(Microphone):
    """The real mic-capture over a stand-in 48 kHz microphone."""

    def stand_in(self, clock, start_s):
        counts = real_snoring().clip(-1, 1) * 32767

        def signal(first, count):
            return counts.take(np.arange(first, first + count) // 3, mode="wrap")

        return BenchPorts(UsbMicrophone(clock, signal))
