"""A sink with a fault of its own loses nothing, and holds up nothing else."""

import pytest
from msgspec.structs import replace

from eupnea.messages import OximetryMinute
from eupnea.service import Sink
from tests.support.lockstep import live_settings, pass_minutes, worker_at

EVERY_MINUTE_S = set(range(0, 1200, 60))


class Collector(Sink):
    """Raises on a batch that holds one of the minutes in `refused_s`."""

    inputs = (OximetryMinute,)
    written_s, refused_s = set(), set()

    def write(self, night, messages):
        times_s = {message.t_s for message in messages}
        if times_s & self.refused_s:
            raise KeyError("a fault in the sink")
        self.written_s.update(times_s)
        return ()


@pytest.fixture
def settings(monkeypatch):
    monkeypatch.setattr(Collector, "written_s", set())
    settings = live_settings(start="23:00", end="23:20")
    collector = {"class": f"{__name__}:Collector", "enabled": True}
    return replace(settings, services={**settings.services, "collector": collector})


def state(worker):
    worker.health.hurry()
    return next(health.state for health in worker.health.due() if health.producer == "collector")


def test_a_batch_is_offered_again_after_an_unexpected_error(settings, monkeypatch):
    monkeypatch.setattr(Collector, "refused_s", EVERY_MINUTE_S)
    with worker_at("2026-01-10 23:00", settings) as worker:
        pass_minutes(worker, 25)
        assert (Collector.written_s, state(worker)) == (set(), "fault")
        monkeypatch.setattr(Collector, "refused_s", set())
        pass_minutes(worker, 12)
        assert (Collector.written_s, state(worker)) == (EVERY_MINUTE_S, "online")
        assert list(worker.nights) == []


def test_a_message_that_always_fails_holds_up_no_other_and_waits_for_a_mended_sink(settings, monkeypatch):
    monkeypatch.setattr(Collector, "refused_s", {1080})
    with worker_at("2026-01-10 23:00", settings) as worker:
        pass_minutes(worker, 22)
    assert Collector.written_s == EVERY_MINUTE_S - {1080}
    monkeypatch.setattr(Collector, "refused_s", set())
    with worker_at("2026-01-11 12:00", settings) as worker:
        pass_minutes(worker, 1)
    assert Collector.written_s == EVERY_MINUTE_S
