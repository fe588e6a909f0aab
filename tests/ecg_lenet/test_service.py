import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecg_lenet.beats import BeatSeries
from ecg_lenet.minutes import HeartNight
from ecg_lenet.scorers import BUILT_IN, load_scorer
from eupnea.errors import InputError
from eupnea.messages import Beats, Ecg, HeartMinute, HeartTotals, Notice, RrIntervals
from eupnea.messages.causes import Cause
from tests.support import heart

BEATS_S = heart.simulated_beats_s(1000)
SAMPLES_UV = heart.simulated_ecg_uv(BEATS_S, 1000, 130)


def by_kind(results):
    return [heart.only(kind, results) for kind in (Beats, HeartMinute, HeartTotals, Notice)]


@pytest.mark.parametrize("seed", range(12))
def test_results_do_not_depend_on_blocks_interleaving_or_previews(seed):
    rng = np.random.default_rng(seed)
    # A gap, an overlap, a block from the past and a dropout of a few samples.
    spans_s = [(0, 250), (400.5, 700), (650, 800), (100, 120), (800.2, 1000)]
    ecg = [heart.ecg(SAMPLES_UV[int(a * 130) : int(b * 130)], 130, a) for a, b in spans_s]
    rr = [heart.strap(BEATS_S[:330]), heart.strap(BEATS_S[300:900])]
    start = [heart.night_start(Ecg, RrIntervals)] if seed % 2 else []
    queues = [[block for message in kind for block in heart.recut(message, rng)] for kind in (ecg, rr)]
    turns = rng.permutation([0] * len(queues[0]) + [1] * len(queues[1])) if seed % 3 else None
    blocks = queues[1] + queues[0] if turns is None else [queues[turn].pop(0) for turn in turns]
    service, results = heart.service(), []
    for message in start + blocks:
        results += service.handle(message)
        service.preview()
    results += service.finish(1000)
    assert by_kind(results) == by_kind(heart.analyse(ecg + rr, 1000))


def test_a_strap_fills_in_where_the_ecg_is_lost_and_no_beat_counts_twice():
    samples = SAMPLES_UV.copy()
    samples[300 * 130 : 480 * 130] = 0
    results = heart.analyse([heart.strap(BEATS_S), heart.ecg(samples, 130)], 1000)
    assert [beats.t_s for beats in heart.only(Beats, results) if not beats.amplitudes_uv][:3] == [
        300,
        360,
        420,
    ]
    assert heart.figures(results).beats == pytest.approx(BEATS_S.size, abs=2)


def test_minutes_arrive_during_the_night_and_look_at_most_ten_ahead():
    service = heart.service()
    service.handle(heart.night_start(RrIntervals))
    beats_s = heart.simulated_beats_s(3600)
    early = heart.only(HeartMinute, service.handle(heart.strap(beats_s[beats_s < 31 * 60 + 3])))
    assert early == heart.only(HeartMinute, heart.analyse([heart.strap(beats_s)], 3600))[:25]
    assert heart.figures(service.preview()).valid_s == pytest.approx(31 * 60, abs=3)


@pytest.mark.parametrize("sensor", ["ecg", "strap"])
def test_a_two_hour_hole_is_a_gap_not_an_interval(sensor):
    if sensor == "ecg":
        messages = [heart.ecg(SAMPLES_UV, 130), heart.ecg(SAMPLES_UV, 130, 8220)]
    else:
        messages = [heart.strap(np.concatenate([BEATS_S, BEATS_S + 8220]))]
    results = heart.analyse(messages, 9220)
    assert [minute.t_s for minute in heart.only(HeartMinute, results)] == list(range(0, 9220, 60))
    assert np.flatnonzero(np.isnan(heart.apnea(results))).tolist() == list(range(17, 137))
    assert heart.only(Beats, results)[17].rr_ms[0] is None
    assert heart.figures(results).valid_s == pytest.approx(2 * np.ptp(BEATS_S), abs=2)
    assert heart.figures(results).mean_bpm == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("duration_s", [6, 100])
def test_a_short_recording_has_figures_but_no_verdict(duration_s):
    for message in (
        heart.ecg(SAMPLES_UV[: duration_s * 130], 130),
        heart.strap(BEATS_S[duration_s > BEATS_S]),
    ):
        results = heart.analyse([message], duration_s)
        found = heart.figures(results)
        assert found.beats == pytest.approx(duration_s, abs=2)
        assert found.mean_bpm == pytest.approx(60, abs=3)
        assert found.ahi_estimate is None
        assert np.isnan(heart.apnea(results)).all()


def test_atrial_fibrillation_is_flagged_and_not_judged(data):
    results = heart.analyse([heart.strap(heart.published_beats_s(data, "mitdb/203", "atr"))], 1800)
    assert heart.figures(results).irregular
    assert np.isnan(heart.apnea(results)).all()


def test_a_spell_of_irregular_beats_is_left_out_with_its_cause():
    rr_s = np.diff(heart.simulated_beats_s(7200))
    rr_s[3000:4200] = np.random.default_rng(0).uniform(0.6, 1.4, 1200)
    results = heart.analyse([heart.strap(np.cumsum(rr_s))], 7200)
    assert np.isnan(heart.apnea(results)[52:68]).all()
    assert {minute.left_out for minute in heart.only(HeartMinute, results)[52:68]} == {Cause.IRREGULAR}
    assert not heart.figures(results).irregular


@pytest.mark.parametrize(
    ("beats_s", "bpm", "cause"),
    [
        (np.arange(3600.0), 60, Cause.STUCK),
        (np.arange(3600) + np.random.default_rng(0).uniform(0, 0.004, 3600), 60, Cause.STEADY),
        (heart.simulated_beats_s(3600, 165), 165, Cause.FAST),
    ],
)
def test_a_paced_or_racing_heart_is_counted_but_never_called_healthy(beats_s, bpm, cause):
    results = heart.analyse([heart.strap(beats_s)], 3600)
    assert heart.figures(results).mean_bpm == pytest.approx(bpm, abs=1)
    assert heart.figures(results).ahi_estimate is None
    assert np.isnan(heart.apnea(results)).all()
    assert {minute.left_out for minute in heart.only(HeartMinute, results)} == {cause}


def test_a_program_that_uses_the_night_alone_still_gets_warnings_in_words():
    night = HeartNight(load_scorer(BUILT_IN["default"]), None)
    for minute in range(30):
        night.add(BeatSeries(minute * 60 + np.arange(60.0), np.ones(60), np.full(60, np.nan)))
    night.finish()
    assert "in 30 of 30 minutes: the heart rate did not vary" in night.warnings()[0]


times = st.floats(0, 900)
numbers = st.lists(st.one_of(st.floats(), st.floats(0, 2000)), min_size=8, max_size=8)
nonsense = st.one_of(
    st.builds(
        Ecg,
        t_s=times,
        rate_hz=st.floats(50, 4000),
        samples_uv=st.lists(st.integers(), max_size=80).map(lambda samples: samples * 200),
    ),
    st.builds(RrIntervals, t_s=times, offsets_s=numbers, rr_ms=numbers | st.just([])),
)


@given(st.lists(nonsense, max_size=6), st.sampled_from(["default", "published"]))
def test_nonsense_gives_well_formed_messages(messages, model):
    results = heart.analyse(messages, 900, model)
    assert len(heart.only(HeartMinute, results)) >= 15
    for result in results:
        assert msgspec.json.decode(msgspec.json.encode(result), type=type(result)) == result


def test_a_bad_model_is_named(tmp_path):
    with pytest.raises(InputError, match=r"'lenet' is neither a file nor one of: default, published"):
        heart.service("lenet")
    (tmp_path / "text.tflite").write_text("not a model")
    with pytest.raises(InputError, match=r"text\.tflite: not a TFLite model"):
        heart.service(tmp_path / "text.tflite")


def test_the_default_imports_nothing_heavy(pytestconfig):
    script = (
        "import sys; from tests.support import heart as h; beats = h.simulated_beats_s(600);"
        "h.analyse([h.ecg(h.simulated_ecg_uv(beats, 600))], 600);"
        "print(sorted({'scipy', 'tensorflow', 'sklearn', 'wfdb'} & set(sys.modules)))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=pytestconfig.rootpath, capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == "[]"
