"""The service's contract with the drivers."""

import msgspec
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eupnea.messages import Desaturation, Notice, OximetryMinute, OximetryTotals, Spo2
from eupnea.service import run_alone
from spo2_apnea.service import Spo2Apnea, Spo2ApneaOptions
from tests.support.oxygen import analyse, blocks, dipping, living, of


def by_kind(results):
    return [of(kind, results) for kind in Spo2Apnea.outputs]


def rough_night(random, count):
    """Falls of every length, with spikes and gaps."""
    knots = np.cumsum(random.integers(2, 70, count))
    readings = np.interp(np.arange(count), knots, 99 - random.exponential(6, count))
    readings[random.integers(0, count, 10)] = 55
    for start in random.integers(0, count, 4):
        readings[start : start + random.integers(1, 150)] = 0
    return readings


@given(st.integers(0, 10_000), st.sampled_from([0.25, 0.1, 1, 2, 4]), st.sampled_from([0, 0.5, 74.3]))
def test_block_sizes_change_nothing(seed, period_s, start_s):
    random = np.random.default_rng(seed)
    readings = rough_night(random, int(random.integers(1200, 2400) / min(period_s, 1)))
    layout = {"period_s": period_s, "start_s": start_s, "pulse_bpm": 170 - readings}
    whole = blocks(readings, **layout)
    cut = blocks(readings, cuts=random.integers(0, len(readings), random.integers(1, 600)).tolist(), **layout)
    expected, found = (run_alone(Spo2Apnea(Spo2ApneaOptions()), night, 9999.0) for night in (whole, cut))
    assert of(Desaturation, expected)
    assert by_kind(found) == by_kind(expected)


def test_repeated_and_backward_blocks_are_ignored():
    first, second = blocks(dipping(20), cuts=[600])
    stale = blocks([70] * 300, start_s=200)[0]
    assert by_kind(analyse([first, first, stale, second])) == by_kind(analyse([first, second]))


@given(
    st.lists(
        st.builds(
            Spo2,
            t_s=st.floats(0, 2000) | st.sampled_from([-5.0, 1e12, float("nan")]),
            period_s=st.floats(0, 61),
            spo2_pct=st.lists(st.none() | st.floats() | st.floats(80, 100), max_size=60),
            pulse_bpm=st.lists(st.none() | st.floats(), max_size=3),
        ),
        max_size=6,
    )
)
def test_absurd_blocks_give_valid_messages(messages):
    for result in run_alone(Spo2Apnea(Spo2ApneaOptions()), messages, 6000.0):
        assert msgspec.json.decode(msgspec.json.encode(result), type=type(result)) == result


def test_a_preview_is_up_to_date_and_changes_nothing():
    first, second = blocks(dipping(20), cuts=[610])
    service = Spo2Apnea(Spo2ApneaOptions())
    results = list(service.handle(first))
    (totals,) = service.preview()
    assert totals.figures.valid_s == 610
    assert by_kind(results + run_alone(service, [second], 1200.0)) == by_kind(analyse([first, second]))


def test_a_minute_is_sent_under_four_minutes_after_its_end():
    service = Spo2Apnea(Spo2ApneaOptions())
    early, last = blocks(living(290), cuts=[269])
    assert not service.handle(early)
    assert [minute.t_s for minute in of(OximetryMinute, service.handle(last))] == [0]


def test_minutes_wait_while_the_reading_may_be_stuck_but_not_in_a_gap():
    service = Spo2Apnea(Spo2ApneaOptions())
    still, gap = blocks([*living(600), *[97] * 600, *[0] * 630], cuts=[1200])
    assert len(of(OximetryMinute, service.handle(still))) == 6
    assert len(of(OximetryMinute, service.handle(gap))) == 21


def test_no_reading_gives_no_figure():
    results = analyse(blocks([None] * 100))
    assert of(OximetryTotals, results)[0].figures.odi3 is None
    assert not of(Notice, results)


def test_no_input_gives_no_result():
    assert not run_alone(Spo2Apnea(Spo2ApneaOptions()), [], 600.0)
