"""The three real readers over stand-in hardware, playing one simulated sleeper in real time.

In the settings: `class = "tests.support.hardware.live:Microphone"`, `:Oximeter` or `:Heart`, with the
repository on `PYTHONPATH`. For the heart, `device` chooses the stand-in too. The same hour plays again
and again by the wall clock, so separate processes agree and a restarted one carries on in step.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ecg_reader.service import EcgReader
from eupnea.clock import Clock
from eupnea.messages import AUDIO_RATE_HZ
from eupnea.simulation import body, simulate_sleeper, sound
from mic_capture.service import MicCapture
from oximeter_reader.service import OximeterReader
from tests.support.hardware import signals
from tests.support.hardware.bench import BenchPorts
from tests.support.hardware.i2c import Ads1115Chip, Max30102Chip
from tests.support.hardware.usb import UsbMicrophone

SEED = 0
AHI = 40
LOOP_S = 3600


@cache
def sleeper():
    return simulate_sleeper(LOOP_S / 3600, SEED, AHI)


class _Played:
    """Plugs the stand-in in on the reader's own clock."""

    def read(self, clock):
        self._plug(clock)
        return super().read(clock)

    def check(self, clock=None):
        clock = clock or Clock()
        self._plug(clock)
        return super().check(clock)

    def _plug(self, clock):
        self.ports = self.stand_in(clock, clock.utc() % LOOP_S)


def _looped(signal, start_s):
    return lambda times_s: signal((times_s + start_s) % LOOP_S)


class Microphone(_Played, MicCapture):
    """A 48 kHz USB microphone, for which `calibration_db = 90` is right."""

    def stand_in(self, clock, start_s):
        return BenchPorts(UsbMicrophone(clock, _Bedroom(round(start_s * AUDIO_RATE_HZ))))


class _Bedroom:
    def __init__(self, start):
        self._start = start
        self._frames = self._endless()
        self._first, self._held = 0, np.empty(0, np.float32)

    def __call__(self, first, count):
        first, count = self._start + first // 3, count // 3
        while self._first + len(self._held) < first + count:
            spent = min(first - self._first, len(self._held))
            self._held = np.concatenate([self._held[spent:], next(self._frames)])
            self._first += spent
        return np.repeat(self._held[first - self._first :][:count] * 32768, 3)

    @staticmethod
    def _endless():
        while True:
            yield from (np.frombuffer(frame.pcm, "<f4") for frame in sound.microphone(sleeper(), SEED))


class Oximeter(_Played, OximeterReader):
    """A MAX30102. The finger stays on it, so that a short test always has a signal."""

    def stand_in(self, clock, start_s):
        assert self.options.device == "max30102"
        worn = replace(sleeper(), finger_out_s=(0, 0))
        return BenchPorts(Max30102Chip(clock, _looped(signals.sleepers_finger(worn, SEED), start_s)))


class Heart(_Played, EcgReader):
    """A strap, a Polar H10 or an AD8232."""

    def stand_in(self, clock, start_s):
        beats_s = body.beat_times_s(sleeper(), SEED)
        ecg_uv = _looped(signals.heart(beats_s), start_s)
        if self.options.device == "ad8232":
            return BenchPorts(Ads1115Chip(clock, ecg_uv))
        from tests.support.hardware import radio

        if self.options.device == "polar-h10":
            return radio.radio(radio.PolarH10(clock, ecg_uv))
        day_s = np.concatenate([beats_s + hour * LOOP_S - start_s for hour in range(25)])
        return radio.radio(radio.Strap(clock, day_s))
