"""A MAX30102 and an ADS1115, register by register as their data sheets have them, behind an SMBus."""

import errno
import math

import numpy as np


class Chip:
    """The bus with one chip on it. `failures` makes that many transfers fail; `absent` fails them all."""

    address = 0

    def __init__(self, clock):
        self.clock = clock
        self.began_s = clock.now()
        self.absent = False
        self.failures = 0
        self.longest_read = 0
        self.is_open = False

    def open(self):
        self.is_open = True
        return self

    def close(self):
        self.is_open = False

    def read_i2c_block_data(self, address, register, length):
        self._begin(address, length)
        self.longest_read = max(self.longest_read, length)
        return self.read(register, length)

    def write_i2c_block_data(self, address, register, data):
        self._begin(address, len(data))
        self.write(register, data)

    def _begin(self, address, length):
        if length > 32:
            raise ValueError("Desired block length over 32 bytes")
        if self.absent or address != self.address or self.failures:
            self.failures = max(0, self.failures - 1)
            raise OSError(errno.EREMOTEIO, "Remote I/O error")


class Max30102Chip(Chip):
    """`light(times_s)` gives rows of (red, infrared) counts at an LED current of 0x24."""

    address = 0x57
    _AHEAD = 250

    def __init__(self, clock, light, *, speed=1.0, part=0x15, top_bits=0x2C0000):
        super().__init__(clock)
        self._light = light
        self._speed = speed
        self._part = part
        self._top_bits = top_bits
        self._taken = 0
        self._ahead = {}
        self.frozen = self.daylight = False
        self.brown_out()

    def brown_out(self):
        self._reset()
        self.registers[0] = 0x01

    def _reset(self):
        self.registers = [0] * 256
        self.registers[0xFF] = self._part
        self._fifo = [[0] * 6] * 32
        self._waiting = 0

    def read(self, register, length):
        self._sample()
        if register == 7:
            return [byte for _ in range(math.ceil(length / 6)) for byte in self._pop()][:length]
        assert not register < 7 < register + length, "a burst would stick at the FIFO"
        values = self.registers[register : register + length]
        if register == 0:
            self.registers[0] = 0
        return values

    def write(self, register, data):
        self._sample()
        self.registers[register : register + len(data)] = data
        if register <= 6 < register + len(data):
            self._waiting = (self.registers[4] - self.registers[6]) % 32
        if self.registers[9] & 0x40:
            self._reset()

    def _pop(self):
        sample = self._fifo[self.registers[6]]
        self.registers[6] = (self.registers[6] + 1) % 32
        self.registers[5] = 0
        self._waiting = (self._waiting - 1) % 32
        return sample

    def _sample(self):
        """Take the samples that have fallen due."""
        registers = self.registers
        due = int((self.clock.now() - self.began_s) * 25 * self._speed)
        first, self._taken = self._taken, due
        if registers[9] != 3 or self.frozen:
            return
        rate_hz = (50, 100, 200, 400, 800, 1000, 1600, 3200)[registers[10] >> 2 & 7]
        assert rate_hz / min(32, 1 << (registers[8] >> 5)) == 25, "the stand-in plays 25 samples a second"
        assert not registers[8] & 0x10, "the stand-in does not roll over"
        for index in range(first, due):
            if self._waiting == 32:
                registers[5] = min(31, registers[5] + 1)
                continue
            self._fifo[registers[4]] = self._bytes(index)
            registers[4] = (registers[4] + 1) % 32
            self._waiting += 1
            flags = 0x40 | 0x80 * (self._waiting == 32 - (registers[8] & 15)) | 0x20 * self.daylight
            registers[0] |= flags & registers[2]

    def _bytes(self, index):
        key = (index // self._AHEAD, *self.registers[12:14])
        if key not in self._ahead:
            times_s = (key[0] * self._AHEAD + np.arange(self._AHEAD)) / (25 * self._speed)
            counts = np.clip(np.rint(self._light(times_s) * key[1:] / 0x24), 0, 0x3FFFF).astype(int)
            words = counts[:, :, None] | self._top_bits
            self._ahead = {key: (words >> np.array([16, 8, 0]) & 0xFF).reshape(-1, 6).tolist()}
        return self._ahead[key][index % self._AHEAD]


class Ads1115Chip(Chip):
    """An AD8232 on A0, fed by `ecg_uv(time_s)`, with its lead-off pins on A1 and A2."""

    address = 0x48

    def __init__(self, clock, ecg_uv, *, speed=1.0):
        super().__init__(clock)
        self._ecg_uv = ecg_uv
        self._speed = speed
        #: The output with an electrode off, in volts; None while it follows the heart.
        self.stuck_v = None
        self.pin_high = None
        self._result = 0
        self.brown_out()

    def brown_out(self):
        self.config = 0x8583
        self._configured_s = self.clock.now()

    def write(self, register, data):
        assert register == 1
        self._convert()
        self.config = data[0] << 8 | data[1]
        self._configured_s = self.clock.now()

    def read(self, register, length):
        self._convert()
        value = self.config if register == 1 else self._result & 0xFFFF
        return [value >> 8, value & 0xFF][:length]

    def _convert(self):
        if self.config & 0x0100:
            return
        rate_hz = (8, 16, 32, 64, 128, 250, 475, 860)[self.config >> 5 & 7] * self._speed
        done = int((self.clock.now() - self._configured_s) * rate_hz)
        # At worst the conversion under way had only just begun, on the old input.
        if done < 2:
            return
        channel = (self.config >> 12 & 7) - 4
        if channel:
            volts = 3.3 * (channel == self.pin_high)
        elif self.stuck_v is not None:
            volts = self.stuck_v
        else:
            time_s = self._configured_s + done / rate_hz - self.began_s
            volts = min(3.28, max(0.02, 1.65 + 1100e-6 * self._ecg_uv(time_s)))
        range_v = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)[self.config >> 9 & 7]
        self._result = min(32767, round(volts / range_v * 32768))
