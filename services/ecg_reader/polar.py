"""A Polar H10's ECG, through Polar's measurement-data service."""

import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ecg_reader import strap
from ecg_reader.trace import PATIENCE_S, Trace
from eupnea.clock import Clock
from eupnea.errors import UnavailableError
from eupnea.messages import Ecg, Message
from eupnea.sensing.bluetooth import Link, NotPairedError, Wearable
from eupnea.sensing.reader import Session, SignalWatch, flushing
from eupnea.sensing.timing import Timeline

RATE_HZ = 130.0
_SERVICE, _CONTROL, _DATA = (f"fb005c8{digit}-02e7-f387-1cad-8acd2d8df0c8" for digit in range(3))
H10 = Wearable("Polar H10", _SERVICE, lambda name, _services: name.startswith("polar h10"))

#: Start, ECG, 130 Hz, 14 bits.
_START = bytes.fromhex("02 00 00 01 82 00 01 01 0E 00")
_STOP = bytes.fromhex("03 00")
_REPLY_TO_START = bytes.fromhex("F0 02 00")
_STARTED, _ALREADY_STARTED = 0, 6
#: A frame's measurement type, the time of its last sample in ns, and its frame type.
_HEADER = struct.Struct("<BQB")
_ECG, _UNCOMPRESSED = 0, 0
_SAMPLE_BYTES = 3
#: How far the strap's clock may run from ours, in seconds a second.
_CLOCK_TOLERANCE = 0.002
#: A time stamp further than this from the frame's arrival starts a new timeline.
_MAX_LAG_S = 2.0
_SILENT_S = 15.0
#: No heart gives this much. An electrode that is off or settling swings to about 20 mV.
_SWING_UV = 10_000


def decode_frame(frame: bytes) -> tuple[float, NDArray[np.int32]] | None:
    """The strap's time of the last sample, and the microvolts; None for anything but plain ECG."""
    body = frame[_HEADER.size :]
    if not body or len(body) % _SAMPLE_BYTES:
        return None
    measurement_type, timestamp_ns, frame_type = _HEADER.unpack_from(frame)
    if measurement_type != _ECG or frame_type != _UNCOMPRESSED:
        return None
    triples = np.frombuffer(body, np.uint8).reshape(-1, _SAMPLE_BYTES).astype(np.int32)
    # Fill the top three bytes of each word, and shift back down to carry the sign.
    samples_uv = (triples[:, 0] << 8 | triples[:, 1] << 16 | triples[:, 2] << 24) >> 8
    return timestamp_ns / 1e9, samples_uv


def read_ecg(link: Link, clock: Clock) -> Session:
    try:
        _start(link)
    except NotPairedError:
        # Recent firmware keeps its ECG for machines that it is bonded to.
        link.pair()
        _start(link)
    frames = _Frames()
    try:
        yield from flushing(_stream_ecg(link, frames, clock), frames.gap)
    finally:
        # A stream left running keeps the strap on until its battery is flat.
        with suppress(OSError):
            link.write(_CONTROL, _STOP, acknowledged=True)


def _start(link: Link) -> None:
    for characteristic in (_CONTROL, _DATA, strap.MEASUREMENT):
        link.subscribe(characteristic)
    link.write(_CONTROL, _START, acknowledged=True)


def _stream_ecg(link: Link, frames: "_Frames", clock: Clock) -> Iterator[Message]:
    watch = SignalWatch(clock, PATIENCE_S, strap.NO_CONTACT)
    received_s = clock.now()
    contact = True
    while not clock.stopped:
        for arrived_s, characteristic, data in link.receive(1.0):
            if characteristic == strap.MEASUREMENT:
                contact = strap.decode_measurement(data).contact
            elif characteristic == _CONTROL:
                _check_reply(data)
            elif frame := decode_frame(data):
                received_s = arrived_s
                last_s, samples_uv = frame
                flat = len(samples_uv) > RATE_HZ / 4 and np.ptp(samples_uv) == 0
                good = bool(contact and not flat and np.abs(samples_uv).max() < _SWING_UV)
                yield from watch.update(good)
                yield from frames.add(last_s, samples_uv, arrived_s) if good else frames.gap()
        if clock.now() - received_s > _SILENT_S:
            raise UnavailableError("the Polar H10 sends no ECG; wet its electrodes and check its battery")


def _check_reply(reply: bytes) -> None:
    if not reply.startswith(_REPLY_TO_START) or reply == _REPLY_TO_START:
        return
    error_code = reply[len(_REPLY_TO_START)]
    if error_code not in (_STARTED, _ALREADY_STARTED):
        raise UnavailableError(
            f"the Polar H10 refuses to start its ECG (error {error_code}); close any app that is using it"
        )


class _Frames:
    """Times frames by the strap's own stamps, which show a lost frame but start anywhere."""

    def __init__(self) -> None:
        self._trace = Trace(RATE_HZ)
        self._timeline: Timeline | None = None
        #: The end of the latest frame, by the strap's clock and by ours.
        self._last_s = self._end_s = 0.0
        self._running = False

    def add(self, last_s: float, samples_uv: NDArray[np.int32], arrived_s: float) -> list[Ecg]:
        span_s = len(samples_uv) / RATE_HZ
        step_s = last_s - self._last_s
        if self._timeline is None or step_s <= 0 or not self._is_on_time(self._timeline, last_s, arrived_s):
            self._timeline = Timeline(last_s, arrived_s, _CLOCK_TOLERANCE)
            unbroken = False
        else:
            unbroken = self._running and abs(step_s - span_s) < 0.5 * span_s
        end_s = self._timeline.advance(last_s, arrived_s)
        messages = [] if unbroken else self.gap()
        start_s = self._end_s if unbroken else end_s - span_s
        times_s = np.linspace(start_s, end_s, len(samples_uv) + 1)[1:]
        self._last_s, self._end_s, self._running = last_s, end_s, True
        return messages + self._trace.add(times_s, samples_uv)

    def gap(self) -> list[Ecg]:
        self._running = False
        return self._trace.gap()

    @staticmethod
    def _is_on_time(timeline: Timeline, last_s: float, arrived_s: float) -> bool:
        return timeline.lag_s < _MAX_LAG_S and timeline.at(last_s) - arrived_s < _MAX_LAG_S
