"""The rule of `eupnea evaluate damage`, on short simulated nights and through the readers."""

from functools import cache

import numpy as np
import pytest

from eupnea.learning.oxygen_damage import OXYGEN_DAMAGE, OximeterLog
from eupnea.messages import Spo2
from eupnea.simulation import simulate_night
from night_summary.learning.damage import OXYGEN_LIMIT, analyse_log, hugcdn_log, table_nights


@cache
def simulated(ahi):
    recording = simulate_night(hours=3.2, ahi=ahi, seed=5, sensors=("oximetry",))
    blocks = [message for message in recording.messages() if isinstance(message, Spo2)]
    columns = (
        [value for block in blocks for value in getattr(block, name)] for name in ("spo2_pct", "pulse_bpm")
    )
    log = OximeterLog.of(*(np.array(column, dtype=float) for column in columns))
    return log, analyse_log(log).screening.ahi_estimate


def check(log, clean, damage, seed):
    damaged = analyse_log(damage.apply(log, np.random.default_rng(seed)))
    if damaged.screening.category == "insufficient":
        assert not damage.needs_answer
        assert any("left out" in warning or "no estimate" in warning for warning in damaged.warnings)
        return
    if damage.surviving:
        clean = analyse_log(log.rows(damage.surviving(log.times_s))).screening.ahi_estimate
    assert OXYGEN_LIMIT.allows(clean, damaged.screening.ahi_estimate)


@pytest.mark.parametrize(("seed", "title"), list(enumerate(OXYGEN_DAMAGE)))
def test_damage_leaves_the_estimate_or_says_why_there_is_none(seed, title):
    check(*simulated(ahi=(35, 1, 18)[seed % 3]), OXYGEN_DAMAGE[title], seed)


def test_a_slow_logger_keeps_a_real_nights_depth(data):
    log = hugcdn_log(next(night for night in table_nights("hugcdn", data) if night.name == "D11"))
    clean = analyse_log(log)
    slow = analyse_log(OXYGEN_DAMAGE["A logger that loops every 1.12 s"].apply(log, None))
    assert slow.screening.ahi_estimate == pytest.approx(clean.screening.ahi_estimate, rel=0.05)
    assert slow.oximetry.min_pct == clean.oximetry.min_pct == 49
