"""Journals expire on time, and never early, whatever the clock says."""

import os
import time
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from eupnea.settings import load_settings
from eupnea.storage import expiry
from eupnea.storage.store import Store
from tests.support.nights import dated_night

DAY_S = 86400


class Machine:
    """A store, a clock that the test sets, and whether a time server vouches for it."""

    def __init__(self, monkeypatch):
        self.store = Store(load_settings())
        self.now_s = self.today_s = time.time()
        self.synchronised = False
        monkeypatch.setattr(time, "time", lambda: self.now_s)
        monkeypatch.setattr(expiry, "follows_time_server", lambda: self.synchronised)

    def put(self, name, written_s):
        night = self.store.at("bedroom", name)
        night.create()
        night.journal_path.touch()
        os.utime(night.journal_path, (written_s, written_s))
        return night

    def put_aged(self, *ages_days):
        return [self.put(f"aged-{age}", self.today_s - (age + 0.5) * DAY_S) for age in ages_days]

    def look(self, day):
        """The nights that expire with the clock this many days from today."""
        self.now_s = self.today_s + day * DAY_S
        return [night.night for night in self.store.expire(self.now_s)]


@pytest.fixture
def machine(monkeypatch):
    return Machine(monkeypatch)


@pytest.mark.parametrize("looked_before", [True, False])
def test_a_clock_that_jumps_ahead_and_stays_there_deletes_each_journal_on_its_true_day(
    machine, looked_before
):
    machine.put("just now", machine.now_s)
    machine.put_aged(87, 88)
    assert not looked_before or machine.look(0) == []
    assert [machine.look(day) for day in (365, 366, 367, 368)] == [[], [], ["aged-88"], ["aged-87"]]


def test_a_clock_that_comes_back_is_believed_again(machine):
    machine.put_aged(0, 88)
    assert [machine.look(day) for day in (0, 365, 1, 2)] == [[], [], [], ["aged-88"]]


def test_a_time_server_confirms_a_long_absence_but_not_a_time_that_is_not_the_machines(machine):
    machine.put_aged(0, 60)
    machine.synchronised = True
    assert machine.store.expire(machine.now_s + 365 * DAY_S) == []
    assert machine.look(45) == ["aged-60"]


@pytest.mark.parametrize("wrong_day", [-365, -time.time() / DAY_S + 0.5], ids=["a year behind", "1970"])
def test_a_night_recorded_by_a_clock_that_was_behind_gets_its_full_time(machine, wrong_day):
    machine.put_aged(0)
    assert machine.look(0) == machine.look(wrong_day) == []
    machine.put("tonight", machine.now_s + 600)
    machine.synchronised = True
    assert [machine.look(day) for day in (1, 89.8, 92)] == [[], ["aged-0"], ["tonight"]]


def test_a_night_recorded_by_a_clock_that_was_ahead_is_not_kept_a_year_longer(machine):
    machine.put("ahead", machine.today_s + 365 * DAY_S)
    machine.synchronised = True
    assert [machine.look(day) for day in (0, 89, 91)] == [[], [], ["ahead"]]


@pytest.mark.parametrize(("recorded_day", "expires"), [(99, True), (1, False), (None, False)])
def test_saving_expires_journals_as_far_as_the_recordings_own_date_confirms(machine, recorded_day, expires):
    (old,) = machine.put_aged(0)
    machine.now_s += 100 * DAY_S
    start = recorded_day and datetime.fromtimestamp(machine.today_s + recorded_day * DAY_S, UTC)
    machine.store.save(replace(dated_night(1), start=start))
    assert old.journal_path.exists() != expires


def test_all_that_holds_readings_goes_with_the_journal(machine):
    _, night = machine.put_aged(0, 95)
    draft = night.folder.parents[1] / ".saving-killed"
    for folder in (draft, night.folder / "running"):
        folder.mkdir()
        (folder / "readings").touch()
    for name in ("journal.sqlite-wal", "journal.sqlite.damaged-1", "report.html"):
        (night.folder / name).touch()
    assert machine.look(0) == [night.night]
    assert [path.name for path in night.folder.iterdir()] == ["report.html"]
    assert not draft.exists()
