import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.messages import (
    Notice,
    SnoreEpisode,
    SnoreEvent,
    SnorePause,
    SnoringMinute,
    SnoringTotals,
    SoundMinute,
)
from eupnea.service import run_alone
from ssi_aggregator.features import FEATURES
from ssi_aggregator.service import SsiAggregator, SsiOptions
from tests.support.report_nights import sound_minutes


def analyse(minutes, duration_s):
    results = run_alone(SsiAggregator(SsiOptions()), minutes, duration_s)
    kinds = (SnoringMinute, SnoreEpisode, SnorePause, SnoringTotals, Notice)
    return {kind: [result for result in results if type(result) is kind] for kind in kinds}


def spans(events):
    return [(event.t_s, event.duration_s) for event in events]


@pytest.mark.parametrize(
    ("starts_s", "episodes"),
    [
        ([10, 14], []),
        ([10, 14, 18], [(10, 9)]),
        ([10, 21, 32], [(10, 23)]),
        ([10, 21, 32.1], []),
        (range(0, 500, 4), [(0, 497)]),
        ([10, 14, 18, 40, 44, 48], [(10, 9), (40, 9)]),
        ([590, 594, 598], [(590, 9)]),
    ],
)
def test_an_episode_is_three_snores_each_within_10_s(starts_s, episodes):
    found = analyse(sound_minutes(starts_s, 600), 600)
    assert spans(found[SnoreEpisode]) == episodes
    assert found[SnoringTotals][0].figures.episodes_per_h == 6 * len(episodes)


@pytest.mark.parametrize(
    ("starts_s", "deaf", "pauses"),
    [
        ([0, 4, 8, 39, 43, 47], (), [(9, 30)]),
        ([0, 4, 8, 19, 23], (), []),
        ([0, 4, 8, 109, 113], (), [(9, 100)]),
        ([0, 4, 8, 110, 114], (), []),
        ([0, 4, 8, 39], (), []),
        ([0, 30, 60, 90], (), []),
        ([0, 4, 8, 39, 70, 74], (), [(9, 30), (40, 30)]),
        ([46, 50, 54, 125, 129], (), [(55, 70)]),
        ([46, 50, 54, 125, 129], (1,), []),
    ],
)
def test_a_pause_is_a_heard_silence_of_10_to_100_s_inside_snoring(starts_s, deaf, pauses):
    assert spans(analyse(sound_minutes(starts_s, 600, deaf=deaf), 600)[SnorePause]) == pauses


def test_an_episode_counts_in_the_minute_that_it_began():
    minutes = analyse(sound_minutes([58, 63, 68], 180, [40, 50, 60]), 180)[SnoringMinute]
    assert [(m.snores, m.episodes, m.level_db) for m in minutes] == [(1, 1, 40), (2, 0, 55), (0, 0, None)]


def test_results_come_while_the_night_runs():
    service = SsiAggregator(SsiOptions())
    results = service.handle(sound_minutes([0, 4, 8, 30, 34], 60)[0])
    assert {type(result) for result in results} == {SnoreEpisode, SnorePause, SnoringMinute}
    (totals,) = service.preview()
    assert (totals.figures.snores_per_h, totals.figures.events, totals.figures.features) == (300, [], {})


def test_deaf_and_lost_minutes_are_reported_and_dilute_no_rate():
    minutes = sound_minutes([0, 4, 8], 3000, deaf=range(10, 30))
    found = analyse(minutes[:30] + minutes[-20:], 3600)
    assert [minute.valid_s for minute in found[SnoringMinute]] == [60] * 10 + [0] * 20 + [60] * 20 + [0] * 10
    assert found[SnoringTotals][0].figures.episodes_per_h == 2
    assert analyse(minutes[:10] + minutes[30:], 3600) == found


def test_a_dead_microphone_has_no_rates_and_a_quiet_night_has_zeros():
    dead = analyse(sound_minutes([], 600, deaf=range(10)), 600)[SnoringTotals][0].figures
    quiet = analyse(sound_minutes([], 600), 600)[SnoringTotals][0].figures
    assert (dead.valid_s, dead.episodes_per_h, dead.pauses_per_h) == (0, None, None)
    assert (quiet.valid_s, quiet.episodes_per_h, quiet.pauses_per_h) == (600, 0, 0)
    assert quiet.features == dict.fromkeys(FEATURES)


def test_levels_on_two_scales_are_not_averaged():
    starts_s = range(0, 240, 4)
    minutes = (
        sound_minutes(starts_s, 240)[:2] + sound_minutes(starts_s, 240, [-30] * 60, calibrated=False)[2:]
    )
    found = analyse(minutes, 240)
    figures = found[SnoringTotals][0].figures
    assert (figures.mean_level_db, figures.calibrated, figures.features["set_mean"]) == (None, False, None)
    assert "calibrated for only part" in found[Notice][0].text


@given(st.integers(0, 10_000))
def test_streaming_agrees_with_cutting_the_whole_night_at_once(seed):
    starts_s = np.cumsum(np.random.default_rng(seed).choice([3, 4, 9, 11, 12, 50, 130], 150))
    duration_s = int(starts_s[-1]) + 1
    runs = np.split(starts_s, np.flatnonzero(np.diff(starts_s) > 11) + 1)
    episodes = [(run[0], run[-1] + 1 - run[0]) for run in runs if run.size >= 3]
    found = analyse(sound_minutes(starts_s, duration_s), duration_s)
    assert spans(found[SnoreEpisode]) == episodes
    began = [minute.t_s for minute in found[SnoringMinute] for _ in range(minute.episodes)]
    assert began == [t_s // 60 * 60 for t_s, _ in episodes]


number = st.floats() | st.floats(-10, 200)
snore = st.builds(SnoreEvent, t_s=number, duration_s=number, level_db=number, confidence=number)
minute = st.builds(
    SoundMinute,
    t_s=st.sampled_from([0.0, 60.0, 61.0, 120.0]),
    heard_s=st.lists(st.tuples(number, number) | st.just((0.0, 60.0)), max_size=3),
    snores=st.lists(snore, max_size=20),
)


@given(st.lists(minute, max_size=6))
def test_absurd_minutes_give_valid_messages(minutes):
    found = analyse(minutes, 180)
    assert [minute.t_s for minute in found[SnoringMinute]] == [0, 60, 120]
    assert all(
        0 <= minute.valid_s <= 60 and math.isfinite(minute.level_db or 0) for minute in found[SnoringMinute]
    )
    for kind, results in found.items():
        assert msgspec.json.decode(msgspec.json.encode(results), type=list[kind]) == results
