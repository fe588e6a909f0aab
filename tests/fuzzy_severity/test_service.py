import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.engine.pipeline import analyze_recording
from eupnea.errors import InputError
from eupnea.messages import NightStart, OximetryMinute, SnoringMinute, Spo2
from eupnea.messages.causes import Cause
from eupnea.service import run_alone
from eupnea.settings import Settings
from eupnea.simulation import simulate_night
from fuzzy_severity.rulebook import PUBLISHED
from fuzzy_severity.service import FuzzyOptions, FuzzySeverity


def start(*kinds):
    return NightStart(start_utc_s=0, start=None, planned_s=0, plan={"any": [kind.kind for kind in kinds]})


def oxygen(lowest_pct, minutes=range(60), valid_s=60.0, left_out=None):
    return [
        OximetryMinute(t_s=60.0 * m, valid_s=valid_s, apnea=None, lowest_pct=lowest_pct, left_out=left_out)
        for m in minutes
    ]


def snoring(episodes, level_db=55.0, minutes=range(60), calibrated=True):
    """One episode in each of the first minutes."""
    return [
        SnoringMinute(
            t_s=60.0 * minute,
            valid_s=60.0,
            snores=5 * (i < episodes),
            episodes=int(i < episodes),
            level_db=level_db if i < episodes else None,
            calibrated=calibrated,
        )
        for i, minute in enumerate(minutes)
    ]


def hours(messages, duration_s=3600, **options):
    return [result.hour for result in run_alone(FuzzySeverity(FuzzyOptions(**options)), messages, duration_s)]


def test_a_whole_hour_has_its_inputs_and_rules():
    (hour,) = hours(oxygen(86.93) + snoring(44, 49.39))
    assert (hour.severity, hour.category, hour.partial) == (0.804, "severe", False)
    assert (hour.lowest_spo2_pct, hour.episodes_per_h, hour.intensity_db) == (86.93, 44, 49.39)
    assert hour.rules[0].number == 62
    assert hour.rules[0].text == "SpO2 severe, snoring index severe, intensity mild: severe"


@pytest.mark.parametrize(
    ("messages", "category", "missing"),
    [
        (oxygen(97), "normal", ["index", "intensity"]),
        (oxygen(90), "mild", ["index", "intensity"]),
        (snoring(0), "unknown", ["spo2"]),
        (snoring(35), "moderate", ["spo2"]),
        (oxygen(97) + snoring(2, -20, calibrated=False), "normal", ["intensity"]),
        (oxygen(97) + snoring(0, calibrated=False), "normal", []),
        (oxygen(97, range(20)) + snoring(0), "unknown", ["spo2"]),
        (oxygen(97, valid_s=12) + snoring(0), "unknown", ["spo2"]),
        (oxygen(78, range(5)) + snoring(0), "critical", ["spo2"]),
        (oxygen(70, [7], valid_s=15) + snoring(0), "unknown", ["spo2"]),
        (oxygen(97) + snoring(2, 70, range(2)), "normal", ["index", "intensity"]),
    ],
)
def test_missing_and_thin_inputs_give_a_lower_bound(messages, category, missing):
    (hour,) = hours(messages)
    assert (hour.category, hour.missing, hour.partial) == (category, missing, bool(missing))
    assert (hour.severity is None) == (category == "unknown")


@pytest.mark.parametrize("cause", [*Cause, "another-services-own"])
def test_minutes_that_are_left_out_do_not_make_an_hour_normal(cause):
    for judged in (0, 29):
        (hour,) = hours(oxygen(97, range(judged)) + oxygen(97, range(judged, 60), left_out=cause))
        assert (hour.category, hour.severity, hour.missing[0]) == ("unknown", None, "spo2")
    (hour,) = hours(oxygen(97, range(30)) + oxygen(97, range(30, 60), left_out=cause))
    assert hour.category == "normal"


@pytest.mark.parametrize("judged", [0, 58])
def test_a_believable_low_in_a_minute_that_is_left_out_still_counts(judged):
    (hour,) = hours(oxygen(97, range(judged)) + oxygen(78, [58, 59], left_out=Cause.SLOW))
    assert (hour.category, hour.lowest_spo2_pct, "spo2" in hour.missing) == ("critical", 78, not judged)


def test_an_hour_with_no_input_has_no_result():
    night = oxygen(97) + oxygen(None, range(60, 120), valid_s=0) + oxygen(97, range(120, 135))
    assert [(hour.t_s, hour.category) for hour in hours(night, 8100)] == [(0, "normal"), (7200, "normal")]


def test_the_index_is_per_hour_heard():
    (hour,) = hours(oxygen(97) + snoring(10, minutes=range(40)))
    assert hour.episodes_per_h == 15


def test_an_hour_is_final_once_every_planned_input_has_passed_it():
    service = FuzzySeverity(FuzzyOptions())
    early = [start(OximetryMinute, SnoringMinute), *oxygen(90, range(90)), *snoring(0, minutes=range(59))]
    assert not [result for message in early for result in service.handle(message)]
    assert [(result.t_s, result.hour.partial) for result in service.preview()] == [(0, False), (3600, True)]
    assert [result.t_s for result in service.handle(*snoring(0, minutes=[59]))] == [0]

    alone = FuzzySeverity(FuzzyOptions())
    assert len([r for message in [start(OximetryMinute), *oxygen(90)] for r in alone.handle(message)]) == 1


@given(st.randoms(use_true_random=True))
def test_interleaving_and_previews_change_nothing(random):
    wild = [math.nan, math.inf, -1.0, 1e30]
    streams = [
        [
            m
            for i in range(150)
            for m in oxygen(random.choice([*wild, *range(84, 99)]), [i], random.choice([0, 60, 60]))
        ],
        [
            m
            for i in range(random.randrange(150))
            for m in snoring(random.random() < 0.3, random.choice([*wild, 55]), [i])
        ],
    ]
    plan = start(OximetryMinute, SnoringMinute)
    expected = run_alone(FuzzySeverity(FuzzyOptions()), [plan, *streams[0], *streams[1]], 9000)
    service, results = FuzzySeverity(FuzzyOptions()), []
    service.handle(plan)
    while streams := [stream for stream in streams if stream]:
        results += service.handle(random.choice(streams).pop(0))
        if random.random() < 0.02:
            service.preview()
    assert [*results, *service.finish(9000)] == expected
    assert len(expected) == 3


def test_repeated_and_backward_minutes_are_ignored():
    assert hours(oxygen(97) + oxygen(70, [59, 3])) == hours(oxygen(97))


def test_a_users_rules_replace_the_published_ones(tmp_path):
    path = tmp_path / "strict.toml"
    path.write_text(PUBLISHED.read_text().replace('severity = "normal"', 'severity = "mild"'), "utf-16")
    assert hours(oxygen(97), rules=str(path))[0].category == "mild"
    with pytest.raises(InputError, match=r"absent\.toml: cannot read"):
        hours([], rules=str(tmp_path / "absent.toml"))


@pytest.mark.parametrize(("low_s", "category"), [(1, "normal"), (40, "critical")])
def test_one_stray_sample_is_not_critical_but_a_real_fall_is(low_s, category):
    fall = [*range(97, 76, -1), *[76] * low_s, *range(77, 97)] if low_s > 1 else [60]
    values = [float(value) for value in [*[97] * 1800, *fall, *[97] * 1800]][:3600]
    signal = Spo2(period_s=1, spo2_pct=values)
    night = replace(simulate_night(1, sensors=["oximetry"]), messages=lambda: iter([signal]))
    assert [hour.category for hour in analyze_recording(night, Settings()).summary.hours] == [category]
