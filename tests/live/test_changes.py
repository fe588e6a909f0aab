"""Wrong clocks, and settings that change or clash."""

import os
import time

import pytest
from msgspec.structs import replace

from eupnea.engine.discovery import enabled_services
from eupnea.live.worker import Worker
from eupnea.storage.store import Store
from tests.support.lockstep import SteppedClock, live_settings, pass_minutes, worker_at
from tests.support.nights import held_night


def with_service(settings, name, **table):
    return replace(settings, services={**settings.services, name: table})


def test_a_night_that_began_before_1970_is_read_and_says_that_its_date_is_wrong():
    settings = live_settings(start="21:00", end="01:10")
    with worker_at("1970-01-01 01:00", settings) as worker:
        assert worker.clock.utc() == 0
        pass_minutes(worker, 11)
    (night,) = Store(settings).nights()
    summary = night.record().summary
    assert summary.oximetry.valid_s == pytest.approx(600, abs=25)
    assert any("clock was not set" in warning for warning in summary.warnings)


def test_a_clock_beyond_any_date_is_a_fault_and_writes_no_journal():
    settings = live_settings()
    with worker_at("2262-04-11 23:00", settings) as worker:
        pass_minutes(worker, 1)
        worker.health.hurry()
        details = {health.producer: health.detail for health in worker.health.due()}
    assert "clock" in details["oximeter-reader"]
    assert Store(settings).nights() == []


def test_starting_with_a_clock_a_year_ahead_deletes_nothing():
    settings = live_settings(scheduled=False)
    store = Store(settings)
    store.save(held_night(0.1, ("oximetry",)))
    night = store.find("last")
    os.utime(night.journal_path, (0, time.time() - 89 * 86400))
    for _ in range(2):
        clock = SteppedClock("2026-01-10 12:00")
        clock.offset_s = time.time() + 365 * 86400
        with Worker(settings, enabled_services(settings), clock) as worker:
            pass_minutes(worker, 70)
    assert night.journal_path.exists()


@pytest.mark.parametrize("model", ["rule", None])
def test_a_model_that_was_changed_in_mid_night_is_named_with_the_first(model):
    settings = live_settings(start="23:00", end="23:30")
    changed = with_service(settings, "spo2-apnea", model=model) if model else settings
    with worker_at("2026-01-10 23:00", settings) as worker:
        pass_minutes(worker, 20)
    with worker_at("2026-01-10 23:20", changed) as worker:
        pass_minutes(worker, 11)
    first, second = (
        next(spec.build().about for spec in enabled_services(each) if spec.name == "spo2-apnea")
        for each in (settings, changed)
    )
    summary = Store(settings).find("last").summary()
    assert summary.methods["spo2-apnea"] == (f"{first}; then {second}" if model else first)
    assert any("mixture" in warning for warning in summary.warnings) == bool(model)
