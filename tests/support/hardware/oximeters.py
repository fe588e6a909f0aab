"""Bluetooth oximeters as the public descriptions of their protocols have them, quirks included."""

import json
import math
import struct
from datetime import UTC, datetime, timedelta

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.support.hardware.radio import BATTERY, BATTERY_LEVEL, HEART_RATE, MEASUREMENT, Peripheral, uuid

LEGACY = "14839ac4-7d7e-415c-9a42-167340cf2339"


def with_crc(data):
    """By long division, unlike the driver."""
    rest = 0
    for byte in (*data, 0):
        rest = rest << 8 | byte
        while rest.bit_length() > 8:
            rest ^= 0x107 << rest.bit_length() - 9
    return data + bytes([rest])


class O2Ring(Peripheral):
    """Answers with `reading(time_s)`: (SpO2, pulse), or None off the finger; and with `motion(time_s)`.

    `garble` damages replies. Its clock is UTC plus `clock_error_s`. Any command that would change it fails
    the test. Like many of its kin it also offers the heart-rate service, with no intervals.
    """

    name = "O2Ring 1234"
    WRITE, NOTIFY = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3", "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
    gatt = {LEGACY: [WRITE, NOTIFY], HEART_RATE: [MEASUREMENT]}
    advertised = (HEART_RATE,)
    manufacturer_data = {0xF34E: b"\0"}
    power_off_s = 120
    LEAD = 0xAA
    SERIAL = "25B2303210"
    PERIOD_S = 4

    def __init__(self, clock, reading, **more):
        super().__init__(clock, **more)
        self._reading = reading
        self._request = b""
        self._open = None
        self.commands = []
        self.harmful = []
        self.motion = lambda time_s: 0
        self.garble = lambda reply: reply
        self.clock_error_s = 0
        self.files = {}
        #: Until then the latest file is not finished.
        self.finished_s = -math.inf
        #: It falls silent after sending so much of its files on one link.
        self.bytes_a_link = math.inf
        self.bytes_sent = self._link_bytes = 0

    def is_worn(self, time_s):
        return self._reading(max(time_s, 0)) is not None

    def connect(self):
        super().connect()
        self._request, self._link_bytes, self._link_commands = b"", 0, []

    def own_time(self, elapsed_s):
        utc_s = self.clock.utc() - self.elapsed_s + elapsed_s
        return datetime(1970, 1, 1) + timedelta(seconds=round(utc_s + self.clock_error_s))

    def keep(self, from_s, to_s, reading=None):
        """Put these seconds of `reading` in its memory, and return the file."""
        times_s = range(from_s, to_s, self.PERIOD_S)
        rows = [(reading or self._reading)(time_s) or (0xFF, 0xFF) for time_s in times_s]
        start = self.own_time(from_s)
        content = self.files[f"{start:%Y%m%d%H%M%S}"] = self._file(start, rows)
        return content

    def on_subscribe(self, characteristic):
        if characteristic == MEASUREMENT:
            self.notify(MEASUREMENT, bytes([0, 60]))

    def on_write(self, characteristic, data):
        if characteristic != self.WRITE:
            return
        request = self._request = self._request + data
        if len(request) < 8 + int.from_bytes(request[5:7], "little"):
            return
        self._request = b""
        assert (request[0], request[1] ^ request[2], request) == (self.LEAD, 0xFF, with_crc(request[:-1]))
        self.commands.append(request[1])
        self._link_commands.append(request[1])
        self._block = int.from_bytes(request[3:5], "little")
        if reply := self.answer(request[1], request[7:-1]):
            self.later(0.08, lambda: self._send(self.garble(with_crc(reply))))

    def _send(self, reply):
        for start in range(0, len(reply), 20):
            self.notify(self.NOTIFY, reply[start : start + 20])

    def answer(self, command, payload):
        status, body = 0, b""
        if command == 0x17:
            reading = self._reading(self.elapsed_s)
            spo2, pulse = reading or (0xFF, 0xFFFF)
            steps, charging, perfusion, motion = 0, 0, 35, self.motion(self.elapsed_s)
            body = struct.pack("<BHI", spo2, pulse, steps)
            body += bytes([self.battery_pct, charging, motion, perfusion, bool(reading), 0])
        elif command == 0x14:
            info = {"SN": self.SERIAL, "CurTIME": f"{self.own_time(self.elapsed_s):%Y-%m-%d,%H:%M:%S}"}
            info |= {"CurBAT": f"{self.battery_pct}%", "FileList": "".join(f"{name}," for name in self.files)}
            body = json.dumps(info).encode().ljust(512, b"\0")
        elif command == 0x03 and payload.endswith(b"\0") and payload[:-1].decode() in self.files:
            self._open = self._content(payload[:-1].decode())
            body = struct.pack("<I", len(self._open))
        elif command == 0x04 and self._open:
            if (body := self._chunk(512 * self._block)) is None:
                return None
        elif command == 0x05:
            self._open = None
        else:
            self.harmful += [] if command in (0x03, 0x04) else [command]
            status = 1
        return struct.pack("<BBBHH", 0x55, status, status ^ 0xFF, self._block, len(body)) + body

    def _chunk(self, offset):
        if self._link_bytes >= self.bytes_a_link:
            return None
        chunk = self._open[offset : offset + 512]
        self._link_bytes += len(chunk)
        self.bytes_sent += len(chunk)
        return chunk

    def _content(self, name):
        is_unfinished = name == max(self.files) and self.elapsed_s < self.finished_s
        return self._unfinished(self.files[name]) if is_unfinished else self.files[name]

    def _unfinished(self, content):
        return content[:-50]

    def _file(self, start, rows):
        size, duration_s = 40 + 5 * len(rows), self.PERIOD_S * len(rows)
        header = struct.pack("<BBH5BIH25x", 3, 0, *start.timetuple()[:6], size, duration_s)
        return header + b"".join(struct.pack("<BH2x", *row) for row in rows)


class O2RingS(O2Ring):
    """It lists the older service, and does not answer on it."""

    name = "O2Ring S 0541"
    WRITE, NOTIFY = "e8fb0002-a14b-98f9-831b-4e2941d01248", "e8fb0003-a14b-98f9-831b-4e2941d01248"
    gatt = {"e8fb0001-a14b-98f9-831b-4e2941d01248": [WRITE, NOTIFY], **O2Ring.gatt}
    LEAD = 0xA5
    PERIOD_S = 1
    #: Firmware 1.13, and the two ways in which it is said to want an empty payload.
    enciphers = enciphers_empty = False
    key_delay_s = 0.08
    #: Once asked for readings, it opens no file on that link.
    live_bars_files = False
    _MASK = bytes.fromhex("c2a7cf50dafed885a8f8f7eac44335f3")
    _KEY = bytes(range(101, 117))

    def answer(self, command, payload):
        if command == 0xFF:
            assert self._masked(payload)[:12] == self._MASK[::2] + b"0000"
            if self.enciphers:
                reply = self._frame(command, 1, self._masked(bytes([1, 16, 0, 0]) + self._KEY))
                self.later(self.key_delay_s, lambda: self._send(with_crc(reply)))
            return None
        if self.enciphers:
            if len(payload) % 16 or (not payload and self.enciphers_empty):
                return None
            plain = self._aes().decryptor().update(payload)
            payload = plain[: -plain[-1]] if plain else b""
            if plain and not payload and not self.enciphers_empty:
                return None
        status, body = self._reply(command, payload)
        if body is None:
            return None
        if self.enciphers and body:
            padding = 16 - len(body) % 16
            body = self._aes().encryptor().update(body + bytes([padding]) * padding)
        return self._frame(command, status, body)

    def _reply(self, command, payload):
        if command == 0x04:
            reading = self._reading(self.elapsed_s)
            spo2, pulse = reading or (127, 0)
            run_state, perfusion, flags, charging = 2, 35, 1, 0
            body = struct.pack(
                "<IBBBBH", int(self.elapsed_s), run_state, bool(reading), spo2, perfusion, pulse
            )
            body += struct.pack("<BBBB6x", flags, self.motion(self.elapsed_s), charging, self.battery_pct)
            return 1, body + struct.pack("<IH", 0, 125) + bytes(range(100, 225))
        if command in (0x00, 0x10):
            return 1, bytes(40 * (command == 0x00))
        if command == 0xE1:
            clock = self.own_time(self.elapsed_s).timetuple()[:6]
            return 1, struct.pack("<24xH5B6xB22s", *clock, len(self.SERIAL), self.SERIAL.encode())
        if command == 0xF1:
            return 1, bytes([len(self.files)]) + b"".join(name.encode() + b"\0\0" for name in self.files)
        if command == 0xF2:
            handshake = {0xFF, 0x00} if self.enciphers else {0xFF, 0x10, 0x00}
            is_barred = self.live_bars_files and 0x04 in self._link_commands
            if self._open or is_barred or not handshake <= set(self._link_commands):
                return 1, None
            assert payload[14:] == bytes(6)
            self._open = self._content(payload[:14].decode())
            return 1, struct.pack("<I4x", len(self._open))
        if command == 0xF3:
            return 1, self._chunk(*struct.unpack("<I", payload))
        if command == 0xF4:
            self._open = None
            return 1, b""
        self.harmful.append(command)
        return 0xFD, b""

    def _unfinished(self, content):
        """It may give the full size before the trailer is written."""
        return content[:-48] + bytes(48)

    def _file(self, start, rows):
        body = bytes([1, 3, 0, 0, 0, 0, 0, 0, 4, 0]) + b"".join(bytes([*row, 0]) for row in rows)
        start_s = int(start.replace(tzinfo=UTC).timestamp())
        return body + struct.pack(
            "<IIIIBBB29x", sum(body), 0xDA5A1248, start_s, len(rows), self.PERIOD_S, 1, 3
        )

    def _frame(self, command, status, body):
        return (
            struct.pack("<BBBBBH", 0xA5, command, command ^ 0xFF, status, self._block >> 8, len(body)) + body
        )

    def _masked(self, data):
        return bytes(byte ^ self._MASK[at % 16] for at, byte in enumerate(data))

    def _aes(self):
        return Cipher(algorithms.AES(self._KEY), modes.ECB())


class Emay(Peripheral):
    """It sends a packet a second once started, for as long as it hears a heartbeat every three."""

    name = "SleepO2"
    advertised = (uuid("ff12"),)
    gatt = {uuid("ff12"): [uuid("ff01"), uuid("ff02")]}

    def __init__(self, clock, reading, **more):
        super().__init__(clock, **more)
        self._reading = reading
        self.streaming = False

    def on_write(self, characteristic, data):
        assert (characteristic, sum(data[:-1]) & 0x7F) == (uuid("ff01"), data[-1])
        self._heard_s = self.elapsed_s
        if data[0] == 0x9B:
            self.streaming = data[1] == 1 and [each[0] for each in self.written[-3:-1]] == [0x89, 0x8E]
            self.later(0.5, self._report)

    def _report(self):
        if self.streaming and self.elapsed_s - self._heard_s < 3:
            spo2, pulse = self._reading(self.elapsed_s) or (0xFF, 0xFF)
            packet = bytes([0xEB, 1, 5, pulse, spo2, 0x7F, 0])
            self.notify(uuid("ff02"), packet + bytes([sum(packet) & 0x7F]))
        self.later(1.0, self._report)


class StandardOximeter(Peripheral):
    """The Pulse Oximeter Profile, with the heart-rate service beside it."""

    name = "Nonin3150_1234"
    advertised = (uuid("1822"), HEART_RATE)
    gatt = {uuid("1822"): [uuid("2a5e"), uuid("2a5f")], BATTERY: [BATTERY_LEVEL], HEART_RATE: [MEASUREMENT]}

    def __init__(self, clock, reading, **more):
        super().__init__(clock, **more)
        self._reading = reading

    def on_subscribe(self, characteristic):
        self.later(0.5, self._report)

    def _report(self):
        not_a_number = 0x07FF
        spo2, pulse = self._reading(self.elapsed_s) or (not_a_number, not_a_number)
        self.notify(uuid("2a5f"), struct.pack("<BHH", 0, spo2, pulse))
        self.later(1.0, self._report)
