"""Bluetooth devices, byte by byte, as backends beneath the real bleak."""

import asyncio
import math
import random
import struct

import numpy as np
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError

from eupnea.sensing.ports import Ports
from tests.support.hardware.bench import BOOT_S, VirtualClock

HEART_RATE, MEASUREMENT = (f"0000{short}-0000-1000-8000-00805f9b34fb" for short in ("180d", "2a37"))
PMD, PMD_CONTROL, PMD_DATA = (f"FB005C8{x}-02E7-F387-1CAD-8ACD2D8DF0C8".lower() for x in range(3))


class Peripheral:
    name = ""
    advertised = ()
    #: Each service's characteristics.
    gatt = {}

    def __init__(self, clock, address="C0:FF:EE:00:00:01"):
        self.clock = clock
        self.address = address
        self.began_s = clock.now()
        self.in_range = True
        self.connected = False
        self.connections = 0
        self.written = []
        self.listeners = {}
        self.random = random.Random(0)

    @property
    def elapsed_s(self):
        return self.clock.now() - self.began_s

    def leave(self):
        self.in_range = False
        self.drop()

    def come_back(self):
        self.in_range = True

    def drop(self):
        self.connected = False
        self.listeners = {}

    def notify(self, characteristic, data):
        if characteristic in self.listeners:
            self.listeners[characteristic](bytearray(data))

    def later(self, delay_s, action):
        """Act after a while, if this connection still stands."""
        connection = self.connections

        def act():
            if self.connected and connection == self.connections:
                action()

        if isinstance(self.clock, VirtualClock):
            self.clock.at(self.clock.now() - BOOT_S + delay_s, act)
        else:
            asyncio.get_running_loop().call_later(delay_s, act)

    def on_subscribe(self, characteristic):
        pass

    def on_write(self, characteristic, data):
        pass


def radio(*peripherals):
    """Ports whose Bluetooth reaches these devices."""

    def described(peripheral):
        return BLEDevice(peripheral.address, peripheral.name, peripheral)

    class Adapter:
        @classmethod
        async def get(cls, **_):
            return cls()

        async def get_connected_devices(self, services):
            return [described(p) for p in peripherals if p.connected and services & set(p.gatt)]

    class Scanner(BaseBleakScanner):
        def __init__(self, callback, services, _mode, **_):
            super().__init__(callback, services)

        async def start(self):
            for p in peripherals:
                if p.in_range and not p.connected:
                    advert = AdvertisementData(p.name, {}, {}, list(p.advertised), None, -60, ())
                    asyncio.get_running_loop().call_soon(self.call_detection_callbacks, described(p), advert)

        async def stop(self):
            pass

    ports = Ports()
    ports.bluetooth_adapter, ports.bluetooth_scanner, ports.bluetooth_client = Adapter, Scanner, _Client
    ports.bluetooth_scan_s = 0.05
    return ports


class _Client:
    def __init__(self, device, **_):
        self.address = device.address
        self._peripheral = device.details
        self.services = BleakGATTServiceCollection()
        for number, (uuid, characteristics) in enumerate(self._peripheral.gatt.items()):
            service = BleakGATTService(None, 100 * number, uuid)
            self.services.add_service(service)
            for handle, name in enumerate(characteristics, service.handle + 1):
                characteristic = BleakGATTCharacteristic(None, handle, name, [], lambda: 20, service)
                self.services.add_characteristic(characteristic)

    @property
    def is_connected(self):
        return self._peripheral.connected

    async def connect(self, _pair, **_):
        self._peripheral.connected = True
        self._peripheral.connections += 1

    async def disconnect(self):
        self._peripheral.drop()

    async def start_notify(self, characteristic, callback, **_):
        self._peripheral.listeners[characteristic.uuid] = callback
        self._peripheral.on_subscribe(characteristic.uuid)

    async def write_gatt_char(self, characteristic, data, _response):
        if not self.is_connected:
            raise BleakError("Not connected")
        assert len(data) <= 20
        self._peripheral.written.append(bytes(data))
        self._peripheral.on_write(characteristic.uuid, bytes(data))


class Strap(Peripheral):
    """Reports once a second the beats that have fallen since, from the times in `beats_s`."""

    name = "HRM-Dual"
    advertised = (HEART_RATE,)
    gatt = {HEART_RATE: [MEASUREMENT]}

    def __init__(self, clock, beats_s, *, ticks_a_second=1024, **more):
        super().__init__(clock, **more)
        self._beats_s = np.asarray(beats_s)
        self._ticks = np.rint(np.diff(self._beats_s, prepend=np.inf).clip(0, 60) * ticks_a_second).astype(int)
        self.contact = True

    def on_subscribe(self, characteristic):
        if characteristic == MEASUREMENT:
            self._reported = np.searchsorted(self._beats_s, self.elapsed_s)
            self.later(1.0, self._report)

    def _report(self):
        first, self._reported = self._reported, np.searchsorted(self._beats_s, self.elapsed_s)
        ticks = self._ticks[first : self._reported] if self.contact else []
        flags = 0x04 | 0x02 * self.contact | 0x10 * bool(len(ticks))
        self.notify(MEASUREMENT, struct.pack(f"<BB{len(ticks)}H", flags, 60, *ticks))
        self.later(self.random.uniform(0.95, 1.05), self._report)


class PolarH10(Strap):
    """Sends `ecg_uv(times_s)` in frames of 73 samples, a little under 130 a second and a little late."""

    name = "Polar H10 0A1B2C3D"
    gatt = {HEART_RATE: [MEASUREMENT], PMD: [PMD_CONTROL, PMD_DATA]}
    RATE_HZ = 130.04
    _POWER_UP_NS = 599_616_000 * 10**9

    def __init__(self, clock, ecg_uv, *, speed=1.0, **more):
        super().__init__(clock, [], **more)
        self._ecg_uv = ecg_uv
        self._speed = speed
        self.streaming = False
        self.refusal = 0
        self.frames_to_lose = 0

    def on_write(self, characteristic, data):
        assert characteristic == PMD_CONTROL
        if data == bytes([3, 0]):
            self.streaming = False
            return
        assert data == bytes([2, 0, 0, 1, 130, 0, 1, 1, 14, 0])
        self.notify(PMD_CONTROL, bytes([0xF0, 2, 0, self.refusal or 6 * self.streaming, 0]))
        if not self.refusal:
            self.streaming = True
            self._sent = math.ceil(self.elapsed_s * self.RATE_HZ * self._speed)
            self._plan_frame()

    def _plan_frame(self):
        ready_s = (self._sent + 72) / (self.RATE_HZ * self._speed)
        self.later(ready_s - self.elapsed_s + 0.01 + self.random.expovariate(1 / 0.04), self._send_frame)

    def _send_frame(self):
        index = self._sent + np.arange(73)
        self._sent += 73
        samples = np.rint(self._ecg_uv(index / (self.RATE_HZ * self._speed))).astype("<i4")
        stamp_ns = self._POWER_UP_NS + round(index[-1] / self.RATE_HZ * 1e9)
        body = samples.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        if self.frames_to_lose:
            self.frames_to_lose -= 1
        else:
            self.notify(PMD_DATA, struct.pack("<BQB", 0, stamp_ns, 0) + body)
        self._plan_frame()


def with_crc(data):
    """By long division, unlike the driver."""
    rest = int.from_bytes(data, "big") << 8
    while rest.bit_length() > 8:
        rest ^= 0x107 << rest.bit_length() - 9
    return data + bytes([rest])


class O2Ring(Peripheral):
    """Answers with `reading(time_s)`: (SpO2, pulse), or None off the finger; and with `motion(time_s)`.

    `garble` damages replies.
    """

    name = "O2Ring 1234"
    WRITE, NOTIFY = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3", "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
    gatt = {"14839ac4-7d7e-415c-9a42-167340cf2339": [WRITE, NOTIFY]}
    LEAD = 0xAA

    def __init__(self, clock, reading, **more):
        super().__init__(clock, **more)
        self._reading = reading
        self._request = b""
        self.commands = []
        self.motion = lambda time_s: 0
        self.garble = lambda reply: reply

    def on_write(self, characteristic, data):
        assert characteristic == self.WRITE
        request = self._request = self._request + data
        if len(request) < 8 + int.from_bytes(request[5:7], "little"):
            return
        self._request = b""
        assert (request[0], request[1] ^ request[2], request) == (self.LEAD, 0xFF, with_crc(request[:-1]))
        self.commands.append(request[1])
        if reply := self.answer(request[1], request[7:-1]):
            self.later(0.08, lambda: self._send(self.garble(with_crc(reply))))

    def _send(self, reply):
        for start in range(0, len(reply), 20):
            self.notify(self.NOTIFY, reply[start : start + 20])

    def answer(self, command, payload):
        reading = self._reading(self.elapsed_s)
        spo2, pulse = reading or (0xFF, 0xFFFF)
        steps, battery_pct, charging, perfusion, motion = 0, 80, 0, 35, self.motion(self.elapsed_s)
        body = struct.pack("<BHI", spo2, pulse, steps)
        body += bytes([battery_pct, charging, motion, perfusion, bool(reading), 0])
        return struct.pack("<BBBHH", 0x55, 0, 0xFF, 0, len(body)) + body


class O2RingS(O2Ring):
    name = "O2Ring S 0541"
    WRITE, NOTIFY = "e8fb0002-a14b-98f9-831b-4e2941d01248", "e8fb0003-a14b-98f9-831b-4e2941d01248"
    gatt = {"e8fb0001-a14b-98f9-831b-4e2941d01248": [WRITE, NOTIFY]}
    LEAD = 0xA5
    enciphers = False
    _MASK = bytes.fromhex("c2a7cf50dafed885a8f8f7eac44335f3")

    def answer(self, command, payload):
        body = b""
        if command == 0xFF:
            assert bytes(a ^ b for a, b in zip(payload, self._MASK, strict=True))[:12] == (
                self._MASK[::2] + b"0000"
            )
            if not self.enciphers:
                return None
            body = bytes(20)
        elif command == 0x04:
            if self.commands[:2] != [0xFF, 0x10]:
                return None
            reading = self._reading(self.elapsed_s)
            spo2, pulse = reading or (127, 0)
            duration_s, run_state, perfusion, flags, charging, battery_pct = 0, 2, 35, 1, 0, 80
            body = struct.pack("<IBBBBH", duration_s, run_state, bool(reading), spo2, perfusion, pulse)
            body += struct.pack("<BBBB6x", flags, self.motion(self.elapsed_s), charging, battery_pct)
            body += struct.pack("<IH", 0, 125) + bytes(range(100, 225))
        return struct.pack("<BBBBBH", 0xA5, command, command ^ 0xFF, 1, 0, len(body)) + body
