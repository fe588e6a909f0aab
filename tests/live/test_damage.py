"""A damaged journal costs what was in the damaged part, and the night still ends with its report."""

import logging
from functools import partial

import pytest

from eupnea.messages import OximetryMinute
from eupnea.setup.checks import examine
from eupnea.storage.store import Store
from spo2_apnea.service import Spo2Apnea
from tests.support import damage
from tests.support.lockstep import live_settings, pass_minutes, worker_at


@pytest.fixture
def settings():
    return live_settings(start="23:00", end="23:20")


def record_until(settings, minutes):
    with worker_at("2026-01-10 23:00", settings) as worker:
        pass_minutes(worker, minutes)
    (night,) = Store(settings).nights()
    return night


def problems(settings):
    found = ((subject, finding) for subject, finding in examine(settings) if not finding.ok)
    return {subject: finding.text for subject, finding in found if subject not in ("settings", "clock")}


def assert_final_and_warned(night):
    summary = night.summary()
    assert (summary.provisional, summary.duration_s) == (False, 1200)
    assert any("journal was damaged" in warning for warning in summary.warnings)
    assert "journal was damaged" in night.report_path.read_text()
    assert night.record().summary == summary


@pytest.mark.parametrize(
    ("harm", "least_s", "most_s"),
    [
        (partial(damage.flip_in_row, kind="spo2", seq=7), 1140, 1180),
        (partial(damage.flip_in_row, kind="night-start"), 1160, 1200),
        (damage.flip_in_header, 1160, 1200),
        (damage.flip_in_schema, 1160, 1200),
        (damage.erase_a_page, 1000, 1200),
        (damage.erase, 560, 600),
    ],
    ids=["a reading", "the start", "the header", "the schema", "a page", "everything"],
)
def test_damage_before_a_restart_is_a_gap(settings, harm, least_s, most_s):
    night = record_until(settings, 10)
    harm(night.journal_path)
    damaged = night.journal_path.read_bytes()
    assert night.night in problems(settings)["nights"]
    with worker_at("2026-01-10 23:10", settings) as worker:
        pass_minutes(worker, 11)
    assert_final_and_warned(night)
    assert least_s <= night.summary().oximetry.valid_s <= most_s
    assert [path.read_bytes() for path in night.folder.glob("*.damaged-1")] == [damaged]
    assert "set aside" in problems(settings)["nights"]


def test_a_damaged_result_is_worked_out_again(settings):
    night = record_until(settings, 15)
    damage.flip_in_row(night.journal_path, "oximetry-minute", 1)
    with worker_at("2026-01-10 23:15", settings) as worker:
        pass_minutes(worker, 6)
    assert [minute.t_s for minute in night.record().of(OximetryMinute)] == list(range(0, 1200, 60))


def test_a_night_that_lost_its_start_is_finished_the_next_day(settings):
    night = record_until(settings, 10)
    damage.flip_in_row(night.journal_path, "night-start")
    with worker_at("2026-01-11 12:00", settings) as worker:
        pass_minutes(worker, 1)
    assert_final_and_warned(night)
    assert night.summary().oximetry.valid_s == pytest.approx(600, abs=25)


def test_a_final_report_outlasts_its_journal_being_ruined(settings):
    night = record_until(settings, 21)
    summary, report = night.summary(), night.report_path.read_bytes()
    damage.erase(night.journal_path)
    for _ in range(2):
        with worker_at("2026-01-11 12:00", settings) as worker:
            pass_minutes(worker, 7)
    assert (night.summary(), night.report_path.read_bytes()) == (summary, report)


def test_a_journal_that_vanishes_in_mid_night_is_begun_again(settings):
    with worker_at("2026-01-10 23:00", settings) as worker:
        pass_minutes(worker, 10)
        (night,) = Store(settings).nights()
        for path in night.folder.glob("journal*"):
            path.unlink()
        pass_minutes(worker, 11)
    assert night.summary().oximetry.valid_s > 1160
    assert night.record().summary == night.summary()


def test_an_exception_is_a_fault_that_doctor_sees_and_that_passes(settings, monkeypatch, caplog):
    handle = Spo2Apnea.handle
    monkeypatch.setattr(Spo2Apnea, "handle", lambda self, m: [1 / 0] if m.t_s == 100 else handle(self, m))
    with worker_at("2026-01-10 23:00", settings) as worker, caplog.at_level(logging.WARNING):
        pass_minutes(worker, 2.4)
        assert "ZeroDivisionError" in problems(settings)["spo2-apnea"]
        assert "Traceback" in caplog.text
        pass_minutes(worker, 2)
        assert problems(settings) == {}
