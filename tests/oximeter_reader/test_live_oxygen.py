"""From the MAX30102's registers to the morning's verdict."""

import pytest

from eupnea import ppg
from eupnea.engine.pipeline import analyze_recording
from eupnea.settings import load_settings
from eupnea.simulation import simulate_night, simulate_sleeper
from tests.support.hardware.bench import BenchPorts
from tests.support.hardware.i2c import Max30102Chip
from tests.support.hardware.night import live_night
from tests.support.hardware.signals import sleepers_finger

HOURS, SEED = 1.25, 1


@pytest.mark.parametrize(("ahi", "category"), [(0, "normal"), (45, "severe")])
def test_a_simulated_night_through_the_chip_gets_its_severity(ahi, category):
    light = sleepers_finger(simulate_sleeper(HOURS, SEED, ahi), SEED)
    stored = live_night(
        60 * HOURS, "oximeter-reader", lambda clock: BenchPorts(Max30102Chip(clock, light, speed=1.012))
    )
    live = stored.record().summary
    direct = analyze_recording(simulate_night(HOURS, SEED, ["oximetry"], ahi), load_settings()).summary

    assert live.screening.category == category
    assert live.oximetry.odi3 == pytest.approx(ahi, rel=0.1)
    assert live.oximetry.min_pct == pytest.approx(direct.oximetry.min_pct, abs=1.5)
    assert live.oximetry.valid_s == pytest.approx(direct.oximetry.valid_s, abs=30)
    assert [hour.severity for hour in live.hours] == pytest.approx(
        [h.severity for h in direct.hours], abs=0.15
    )
    assert ppg.UNCALIBRATED_NOTICE in live.warnings
    assert stored.report_path.exists()
