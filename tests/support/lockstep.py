"""A worker on a clock that the test moves, so that a night takes seconds and goes the same way every time."""

import itertools
import math
import threading
from datetime import datetime
from zoneinfo import ZoneInfo

from eupnea.clock import Clock
from eupnea.engine.discovery import enabled_services
from eupnea.live.worker import Worker
from eupnea.messages import Spo2
from eupnea.service import Sensor
from eupnea.settings import load_settings

ZONE = "Europe/Madrid"
STEP_S = 20


class SteppedClock(Clock):
    def __init__(self, local_time):
        super().__init__()
        self.now_s = 1000.0
        self.offset_s = (
            datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo(ZONE)).timestamp() - self.now_s
        )
        self._changed = threading.Condition()
        self._wake_s = {}

    def now(self):
        return self.now_s

    def utc(self):
        return self.now_s + self.offset_s

    def sleep(self, seconds):
        with self._changed:
            wake_s = self._wake_s[threading.get_ident()] = self.now_s + seconds
            self._changed.notify_all()
            self._changed.wait_for(lambda: self.now_s >= wake_s or self.stopped)

    def stop(self):
        super().stop()
        with self._changed:
            self._changed.notify_all()

    def advance(self, seconds, sleepers):
        """Move on, and wait until that many threads have done their work and sleep again."""
        with self._changed:
            self.now_s += seconds
            self._changed.notify_all()
            assert self._changed.wait_for(
                lambda: sum(t > self.now_s for t in self._wake_s.values()) >= sleepers, 30
            )


class PluginOximeter(Sensor):
    """A third party's sensor, with a simulated dip of 6 points every two minutes."""

    outputs = (Spo2,)

    def read(self, clock):
        while True:
            start_s = clock.now()
            clock.sleep(STEP_S)
            if clock.stopped:
                return
            dips = (max(0, math.sin((start_s + n) * math.pi / 60) * 12 - 6) for n in range(STEP_S))
            yield Spo2(t_s=start_s, period_s=1, spo2_pct=[round(96 - dip) for dip in dips])


class HangingOximeter(PluginOximeter):
    def read(self, clock):
        yield from itertools.islice(super().read(clock), 3)
        clock.sleep(math.inf)


def live_settings(sensor="PluginOximeter", **night):
    sensor = {"class": f"tests.support.lockstep:{sensor}", "enabled": True}
    return load_settings(
        overrides={"night": {"timezone": ZONE, **night}, "services": {"oximeter-reader": sensor}}
    )


def worker_at(local_time, settings):
    return Worker(settings, enabled_services(settings), SteppedClock(local_time))


def pass_minutes(worker, minutes, sleepers=1):
    worker.clock.advance(0, sleepers)
    for _ in range(round(minutes * 60 / STEP_S)):
        worker.clock.advance(STEP_S, sleepers)
        worker.step(0)
