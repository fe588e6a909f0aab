"""The three kinds of CMS50, byte by byte, and a USB microphone as PyAudio shows it."""

import errno

import numpy as np

from eupnea.errors import UnavailableError


class Cms50:
    """Streams `packet(number)` at `PACKETS_HZ` while it is told to, and for 10 s after the last word."""

    PACKETS_HZ = 60
    OPENED_WITH = START = STOP = None

    def __init__(self, clock, reading):
        self._clock = clock
        self._began_s = clock.now()
        self._reading = reading
        self.plugged = True
        self.written = []
        self.streaming = self.START is None
        self.garble = lambda data: data

    def open(self, *settings):
        if not self.plugged:
            raise UnavailableError("it is not there; plug it in")
        self._understood = settings == self.OPENED_WITH
        self._sent = self._due()
        return self

    def close(self):
        pass

    def write(self, data):
        self._check_plug()
        self.written.append(data)
        self._told_s = self._clock.now()
        if self.START and data.startswith(self.START):
            self.streaming = True
        elif self.STOP and data.startswith(self.STOP):
            self.streaming = False
        return len(data)

    def read(self, size):
        self._check_plug()
        if self.START and self.streaming and self._clock.now() - self._told_s > 10:
            self.streaming = False
        if not (self.streaming and self._understood):
            self._sent = self._due()
            return b""
        data = b""
        while self._sent < self._due() and len(data) < 60:
            data += self.packet(self._sent)
            self._sent += 1
        return self.garble(data) if data else b""

    def _due(self):
        return int((self._clock.now() - self._began_s) * self.PACKETS_HZ)

    def _check_plug(self):
        if not self.plugged:
            raise OSError(errno.EIO, "Input/output error")


class Cms50Legacy(Cms50):
    OPENED_WITH = (19200, "O")

    def packet(self, number):
        reading = self._reading(number / 60)
        spo2, pulse = reading or (97, 60)  # Only the flag shows that these are stale.
        return bytes([0x85 | 0x10 * (not reading), number % 100, pulse >> 1 & 0x40, pulse & 0x7F, spo2])


class Cms50V7(Cms50):
    OPENED_WITH = (115200, "N")
    START, STOP = b"\x7d\x81\xa1", b"\x7d\x81\xa2"

    def packet(self, number):
        reading = self._reading(number / 60)
        spo2, pulse = reading or (127, 255)
        data = [0x05 | 0x80 * (not reading), number % 100, 3, pulse, spo2, 420 & 0xFF, 420 >> 8]
        top_bits = sum((byte >> 7) << place for place, byte in enumerate(data))
        return bytes([1, 0x80 | top_bits, *(byte | 0x80 for byte in data)])


class Cms50Hid(Cms50):
    """Plays the 64-byte reports of `capture`, twenty a second."""

    PACKETS_HZ = 20
    OPENED_WITH = (0x28E9, 0x028A)
    START, STOP = b"\0\x9b\x01\x1c", b"\0\x9b\x7f\x1a"

    def __init__(self, clock, capture):
        super().__init__(clock, None)
        self._capture = capture

    def write(self, data):
        assert len(data) == 65
        return super().write(data)

    def packet(self, number):
        return self._capture[64 * number : 64 * number + 64].ljust(64, b"\0")


class UsbMicrophone:
    """`pyaudio.PyAudio` and its stream. `sound(first, count)` gives 16-bit samples by their number."""

    NAME = "USB PnP Sound Device: Audio (hw:2,0)"

    def __init__(self, clock, sound, *, rate_hz=48_000, speed=1.0, reports_overflow=True):
        self._clock = clock
        self._began_s = clock.now()
        self._sound = sound
        self._rate_hz = rate_hz
        self._true_hz = rate_hz * speed
        self._reports_overflow = reports_overflow
        self.plugged = True
        self.muted = False
        self.others = [("bcm2835 Headphones: - (hw:0,0)", 0)]

    def open(self):
        return _PyAudio(self)

    def _due(self):
        return int((self._clock.now() - self._began_s) * self._true_hz)


class _PyAudio:
    def __init__(self, microphone):
        self._microphone = microphone
        # PortAudio lists the devices once, as it starts.
        listed = [*microphone.others, *[(microphone.NAME, 1)] * microphone.plugged]
        rate_hz = float(microphone._rate_hz)
        self._devices = [
            {"index": index, "name": name, "maxInputChannels": channels, "defaultSampleRate": rate_hz}
            for index, (name, channels) in enumerate(listed)
        ]

    def get_device_count(self):
        return len(self._devices)

    def get_device_info_by_index(self, index):
        return self._devices[index]

    def get_default_input_device_info(self):
        raise OSError("No Default Input Device Available")

    def open(self, *, input, input_device_index, format, channels, rate, frames_per_buffer):
        if rate != self._microphone._rate_hz:
            raise OSError(-9997, "Invalid sample rate")
        if self._devices[input_device_index]["name"] != self._microphone.NAME:
            raise OSError(-9985, "Device unavailable")
        assert (input, format, channels) == (True, 8, 1)
        return _Stream(self._microphone, 2 * frames_per_buffer)

    def terminate(self):
        pass


class _Stream:
    def __init__(self, microphone, room):
        self._microphone = microphone
        self._room = room
        self._read = microphone._due()
        self._closed = False

    def read(self, count):
        microphone = self._microphone
        if self._closed:
            raise OSError(-9988, "Stream closed")
        if microphone._due() - self._read > self._room:
            if microphone._reports_overflow:
                self._closed = True  # as PyAudio does after any error
                raise OSError(-9981, "Input overflowed")
            self._read = microphone._due()
        microphone._clock.sleep((self._read + count - microphone._due()) / microphone._true_hz)
        if not microphone.plugged:
            raise OSError(-9999, "Unanticipated host error")
        samples = np.zeros(count) if microphone.muted else microphone._sound(self._read, count)
        self._read += count
        return samples.astype(np.int16).tobytes()

    def close(self):
        self._closed = True
