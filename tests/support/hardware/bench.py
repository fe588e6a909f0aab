"""A clock that needs no waiting, and ports with stand-ins plugged into them."""

import heapq
import itertools
from itertools import pairwise

import msgspec

from eupnea.clock import Clock
from eupnea.messages import Health
from eupnea.sensing.ports import Ports

#: The machine has been up for longer than any night, as the monotonic clock usually has.
BOOT_S = 500_000.0


class VirtualClock(Clock):
    """Time passes only in `sleep`, and stops the reader after `run_s`."""

    def __init__(self, run_s):
        super().__init__()
        self._now = BOOT_S
        self._events = []
        self._order = itertools.count()
        self._stall_s = 0.0
        self.at(run_s, self.stop)

    def now(self):
        return self._now

    def utc(self):
        return 1_800_000_000 + self._now - BOOT_S

    def at(self, elapsed_s, action):
        heapq.heappush(self._events, (BOOT_S + elapsed_s, next(self._order), action))

    def stall(self, elapsed_s, for_s):
        """The reader's thread gets no processor for a while."""
        self.at(elapsed_s, lambda: setattr(self, "_stall_s", for_s))

    def sleep(self, seconds):
        until = self._now + max(0.0, seconds)
        while self._events and self._events[0][0] <= until and not self.stopped:
            due, _, action = heapq.heappop(self._events)
            self._now = max(self._now, due)
            action()
            until, self._stall_s = max(until, self._now + self._stall_s), 0.0
        if not self.stopped:
            self._now = until


class BenchPorts(Ports):
    """Every port leads to `device`, whose `open` may refuse."""

    def __init__(self, device):
        self._device = device

    def audio(self):
        return self._device.open()

    def i2c(self, bus):
        return self._device.open()

    def serial(self, path, baud, parity):
        return self._device.open(baud, parity)

    def hid(self, vendor, product):
        return self._device.open(vendor, product)


def build(reader_type, ports, **options):
    reader = reader_type(msgspec.convert(options, reader_type.options_type))
    reader.ports = ports
    return reader


def run(reader, clock):
    """All that the reader yields, timed from the virtual clock's start as a night would be."""
    return [msgspec.structs.replace(m, t_s=max(0.0, m.t_s - BOOT_S)) for m in reader.read(clock)]


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def states(messages):
    return [health.state for health in only(Health, messages)]


def fault(messages):
    """The text of the first fault."""
    return next(health.detail for health in only(Health, messages) if health.state == "fault")


def gaps(blocks, duration_s):
    """(from, to) wherever a block does not start as the last one ends. Blocks must never overlap."""
    joints = [(left.t_s + duration_s(left), right.t_s) for left, right in pairwise(blocks)]
    assert all(end <= start + 1e-6 for end, start in joints)
    return [(end, start) for end, start in joints if start > end + 1e-6]
