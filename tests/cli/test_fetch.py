"""`eupnea fetch`, over a stand-in radio."""

from pathlib import Path

import pytest

from eupnea.cli import fetch as command
from eupnea.errors import InputError, UnavailableError
from eupnea.live.heartbeat import Heartbeat
from eupnea.messages import Health
from eupnea.settings import load_settings
from eupnea.storage.store import Store
from oximeter_reader.service import OximeterReader
from tests.support.hardware.bench import VirtualClock
from tests.support.hardware.oximeters import O2RingS
from tests.support.hardware.radio import radio
from tests.support.hardware.sleeper import finger

SETTINGS = '[night]\ntimezone = "Europe/Madrid"\n[services.oximeter-reader]\ndevice = "o2ring-s"\n'


@pytest.fixture
def ring(monkeypatch):
    """It is 09:00 in Madrid, and the ring's clock is on UTC and 151 s fast besides."""
    Path("eupnea.toml").write_text(SETTINGS)
    clock = VirtualClock(9000)
    ring = O2RingS(clock, lambda _: None)
    ring.power_off_s, ring.clock_error_s = None, 151
    ring.keep(-90_000, -89_400, finger(1, 25))
    ring.keep(-3600, -3000, finger(2, 1))
    monkeypatch.setattr(OximeterReader, "ports", radio(ring))
    monkeypatch.setattr(command, "Clock", lambda: clock)
    return ring


def starts():
    """To the minute: the ring tells its time in whole seconds, and its answer takes a moment."""
    return [night.summary().start[:16] for night in Store(load_settings()).nights()]


def test_each_night_is_stored_once_at_its_true_time_and_a_forgotten_one_stays_away(ring):
    command.fetch()
    command.fetch()
    assert starts() == ["2027-01-14T08:00", "2027-01-15T08:00"]
    Store(load_settings()).find("last").forget()
    command.fetch()
    assert starts() == ["2027-01-14T08:00"]
    assert not list(load_settings().data_dir.glob("fetched/*/[!.]*")), "readings are left outside the nights"


def test_what_came_whole_before_a_failure_is_stored(ring):
    ring.garble = lambda reply: b"" if ring.bytes_sent > 2400 else reply
    with pytest.raises(UnavailableError, match="fetch again"):
        command.fetch()
    assert starts() == ["2027-01-15T08:00"]


def test_a_machine_with_sensors_alone_saves_the_files(ring, tmp_path):
    Path("eupnea.toml").write_text(f"sensors_only = true\n{SETTINGS}")
    with pytest.raises(InputError, match="--to"):
        command.fetch()
    command.fetch(to=tmp_path / "files")
    assert [path.read_bytes() for path in sorted(tmp_path.glob("files/*.dat"))] == list(ring.files.values())
    assert starts() == []


def test_a_ring_that_is_being_recorded_is_left_alone(ring):
    heartbeat = Heartbeat(load_settings(), "bedroom", "oximeter-reader")
    heartbeat.beat(Health(state="online"))
    with pytest.raises(InputError, match="is using the ring"):
        command.fetch()
    assert ring.connections == 0
    heartbeat.beat(Health(state="online", resting=True))
    command.fetch()
    heartbeat.close()
    assert len(starts()) == 2
