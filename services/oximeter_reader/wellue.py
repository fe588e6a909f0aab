"""Wellue (Viatom) rings over Bluetooth: the O2Ring family, and the O2Ring S with its newer protocol.

The ring's stored recordings are safe: a request can be built only from the two `Command` lists below, which
hold nothing that erases, resets or changes a setting.
"""

import hashlib
import struct
from enum import IntEnum
from typing import ClassVar

from eupnea.clock import Clock
from eupnea.errors import UnavailableError
from eupnea.sensing.bluetooth import Link, Wearable
from oximeter_reader.readings import Reading, RingReading

#: Lead byte, code, its complement, block number (on the O2Ring S: status and sequence), payload length.
_HEADER = struct.Struct("<BBBHH")
_HEADER_BYTES = _HEADER.size
#: The status of a good reply from the O2Ring, and from the O2Ring S.
_OK, _OK_S = 0, 1
#: An O2Ring S that enciphers answers `HELLO` with this much, which holds the key.
_KEY_REPLY_BYTES = 20
_CRC_POLYNOMIAL = 0x07
#: Longer than any reply to our requests, so that a damaged length cannot stall the stream for long.
_MAX_PAYLOAD_BYTES = 1024
_WRITE_BYTES = 20
_REPLY_S = 0.4
#: The O2Ring's live reply: SpO2, pulse, (steps, battery, charging), motion, perfusion x 10, finger bit.
_LIVE = struct.Struct("<BH6xBBB")
#: The O2Ring S's: (duration, run state, sensor), SpO2, (perfusion), pulse, (flags), motion.
_LIVE_S = struct.Struct("<6xBxHxB")
_NO_MOTION_VALUE = 0xFF
_NEW_NAMES = ("o2ring s", "o2rings", "s8-aw", "t8520")
_OLD_NAMES = ("o2ring", "checkme", "o2 ", "o2m", "sleepu", "sleepo2", "oxylink", "wearo2")


class Command(IntEnum):
    READINGS = 0x17


class CommandS(IntEnum):
    READINGS = 0x04
    #: With a payload of zero: send readings only when asked.
    PUSH = 0x10
    HELLO = 0xFF


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            carry = crc & 0x80
            crc = (crc << 1) & 0xFF
            if carry:
                crc ^= _CRC_POLYNOMIAL
    return crc


class Ring:
    """What both protocols share: a lead byte, a code and its complement, a length, and a CRC at the end."""

    wearable: ClassVar[Wearable]
    _commands: ClassVar[type[IntEnum]]
    _write: ClassVar[str]
    _notify: ClassVar[str]
    _request_lead: ClassVar[int]
    _reply_lead: ClassVar[int]

    def __init__(self, link: Link, clock: Clock) -> None:
        self._link = link
        self._clock = clock
        self._unread = b""
        link.subscribe(self._notify)

    def poll(self) -> list[Reading]:
        """Ask once. A reply that comes too late is returned by the next poll."""
        raise NotImplementedError

    def _ask(self, command: int, payload: bytes = b"", wait_s: float = _REPLY_S) -> list[bytes]:
        code = self._commands(command)
        frame = _HEADER.pack(self._request_lead, code, code ^ 0xFF, 0, len(payload)) + payload
        frame += bytes([crc8(frame)])
        for start in range(0, len(frame), _WRITE_BYTES):
            self._link.write(self._write, frame[start : start + _WRITE_BYTES], acknowledged=False)
        self._unread += b"".join(notification.data for notification in self._link.receive(wait_s))
        return self._take_frames()

    def _take_frames(self) -> list[bytes]:
        """The whole, undamaged frames so far, without their CRC."""
        frames = []
        data = self._unread
        while len(data) > _HEADER_BYTES:
            lead, code, complement, _, length = _HEADER.unpack_from(data)
            end = _HEADER_BYTES + length
            if lead == self._reply_lead and code ^ complement == 0xFF and length <= _MAX_PAYLOAD_BYTES:
                if len(data) <= end:
                    break
                if crc8(data[:end]) == data[end]:
                    frames.append(data[:end])
                    data = data[end + 1 :]
                    continue
            data = data[1:]  # no frame starts here
        self._unread = data
        return frames


class O2Ring(Ring):
    """Also the Checkme O2, SleepU and their kin."""

    wearable = Wearable(
        "O2Ring",
        "14839ac4-7d7e-415c-9a42-167340cf2339",
        lambda name, _services: name.startswith(_OLD_NAMES) and not name.startswith(_NEW_NAMES),
    )
    _commands = Command
    _write = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
    _notify = "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
    _request_lead, _reply_lead = 0xAA, 0x55

    def poll(self) -> list[Reading]:
        readings = []
        for frame in self._ask(Command.READINGS):
            status, payload = frame[1], frame[_HEADER_BYTES:]
            if status == _OK and len(payload) >= _LIVE.size:
                spo2, pulse, motion, perfusion, finger = _LIVE.unpack_from(payload)
                reading = Reading.checked(spo2, pulse, perfusion / 10) if finger & 1 else Reading()
                readings.append(_with_motion(reading, motion))
        return readings


class O2RingS(Ring):
    """Descriptions of this protocol disagree about its contact and perfusion bytes, so neither is used."""

    wearable = Wearable(
        "O2Ring S",
        "e8fb0001-a14b-98f9-831b-4e2941d01248",
        lambda name, _services: name.startswith(_NEW_NAMES),
    )
    _commands = CommandS
    _write = "e8fb0002-a14b-98f9-831b-4e2941d01248"
    _notify = "e8fb0003-a14b-98f9-831b-4e2941d01248"
    _request_lead = _reply_lead = 0xA5

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        replies = self._ask(CommandS.HELLO, _auth_payload(clock.utc()), wait_s=1.0)
        answers = [frame[_HEADER_BYTES:] for frame in replies if frame[1] == CommandS.HELLO]
        # All that follows a key would be enciphered: nonsense read as readings.
        if any(len(answer) >= _KEY_REPLY_BYTES for answer in answers):
            raise UnavailableError(
                "this O2Ring S enciphers its readings, which Eupnea cannot read; analyse its exported file"
            )
        self._ask(CommandS.PUSH, b"\0")

    def poll(self) -> list[Reading]:
        readings = []
        for frame in self._ask(CommandS.READINGS):
            command, status, payload = frame[1], frame[3], frame[_HEADER_BYTES:]
            if command == CommandS.READINGS and status == _OK_S and len(payload) >= _LIVE_S.size:
                spo2, pulse, motion = _LIVE_S.unpack_from(payload)
                readings.append(_with_motion(Reading.checked(spo2, pulse), motion))
        return readings


def _with_motion(reading: Reading, motion: int) -> Reading:
    ring_reading = RingReading(*reading)
    if motion != _NO_MOTION_VALUE:
        ring_reading.motion = float(motion)
    return ring_reading


def _auth_payload(utc_s: float) -> bytes:
    """The same for every ring, but for the time."""
    mask = hashlib.md5(b"lepucloud", usedforsecurity=False).digest()
    plain = mask[::2] + b"0000" + struct.pack("<I", int(utc_s) & 0xFFFFFFFF)
    return bytes(left ^ right for left, right in zip(plain, mask, strict=True))


RINGS: dict[str, type[Ring]] = {"o2ring": O2Ring, "o2ring-s": O2RingS}
