import subprocess
import sys
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.errors import InputError
from eupnea.messages import AUDIO_RATE_HZ, Audio, Notice, Snore, SoundMinute
from spectrogram_cnn.detectors import ENCODER_FILE, HEAD_FILE, WEIGHTS
from tests.support.sound import bedroom, detector, frames, heard, of_kind, play, snore_times

TIMES_S = [2.0, 5.0, 8.0, 12.0, 16.0]


def near(times_s):
    return pytest.approx(times_s, abs=0.5)


def test_snores_three_seconds_apart_are_separate_events_with_their_length_and_level():
    snores = of_kind(play(bedroom(20, TIMES_S)), Snore)
    assert [snore.t_s for snore in snores] == near(TIMES_S)
    for snore in snores:
        assert 0.6 < snore.duration_s < 1.7
        assert snore.level_db == pytest.approx(-30, abs=2)
        assert snore.confidence >= 0.5
        assert not snore.calibrated


@pytest.mark.parametrize(
    "samples",
    [
        pytest.param(bedroom(20, TIMES_S, snore_db=-75, noise_db=-100), id="very quiet"),
        pytest.param(bedroom(20, TIMES_S, noise_db=None), id="noise gate"),
        pytest.param(bedroom(20, TIMES_S) + 0.3, id="offset"),
        pytest.param(bedroom(20, TIMES_S, noise_db=-45), id="hiss"),
    ],
)
def test_poor_recordings_give_the_same_snores(samples):
    results = play(samples)
    assert snore_times(results) == near(TIMES_S)
    assert heard(results) == [[(0, 20)]]
    assert not of_kind(results, Notice)


def test_clipped_snores_are_found_with_a_warning():
    results = play(bedroom(20, TIMES_S, snore_db=0, noise_db=-40).clip(-1, 1))
    assert snore_times(results) == near(TIMES_S)
    assert "5 of 5 snores overloaded" in of_kind(results, Notice)[0].text


@pytest.mark.parametrize(("duration_s", "times_s"), [(5, [0.0, 4.0]), (1, [0.0])])
def test_a_short_file_may_begin_and_end_with_a_snore(duration_s, times_s):
    assert snore_times(play(bedroom(duration_s, times_s))) == near(times_s)


@pytest.mark.parametrize("model", ["default", "energy"])
def test_a_quiet_room_is_heard_and_holds_no_snores(model):
    results = play(bedroom(90), model)
    assert heard(results) == [[(0, 60)], [(0, 30)]]
    assert len(results) == 2


def test_a_snore_is_sent_within_a_second_and_a_half_of_its_end():
    service, delays_s = detector(), []
    for frame in frames(bedroom(20, TIMES_S), AUDIO_RATE_HZ // 4):
        delays_s += [frame.t_s + 0.25 - s.t_s - s.duration_s for s in of_kind(service.handle(frame), Snore)]
    assert len(delays_s) == len(TIMES_S)
    assert max(delays_s) < 1.5


def test_minutes_hold_the_snores_that_began_in_them():
    results = play(bedroom(70, [55.0, 59.5, 64.0]))
    minutes = of_kind(results, SoundMinute)
    assert [len(minute.snores) for minute in minutes] == [2, 1]
    assert [snore.t_s for minute in minutes for snore in minute.snores] == snore_times(results)


def test_calibration_turns_levels_into_sound_pressure():
    samples = bedroom(20, TIMES_S)
    plain, calibrated = play(samples), play(frames(samples, calibration_db=90.0))
    assert all(result.calibrated for result in calibrated)
    levels_db = [snore.level_db + 90 for snore in of_kind(plain, Snore)]
    assert [snore.level_db for snore in of_kind(calibrated, Snore)] == pytest.approx(levels_db)
    assert play(frames(samples, calibration_db=float("nan"))) == plain


@pytest.mark.parametrize(
    "dead",
    [
        pytest.param(np.zeros(80 * AUDIO_RATE_HZ), id="zeros"),
        pytest.param(np.full(80 * AUDIO_RATE_HZ, 1.0), id="stuck"),
        pytest.param(np.random.default_rng(0).integers(-1, 2, 80 * AUDIO_RATE_HZ) / 32768, id="dither"),
        pytest.param(np.full(80 * AUDIO_RATE_HZ, np.nan), id="not numbers"),
    ],
)
def test_a_dead_microphone_is_not_a_quiet_night(dead):
    results = play(np.concatenate([bedroom(50), dead, bedroom(10, [4.0])]))
    assert heard(results) == [[(0, 50)], [], [(10, 20)]]
    assert snore_times(results) == near([134.0])
    assert "no sound at all for 1 min 20 s" in of_kind(results, Notice)[0].text


def test_a_short_file_of_silence_is_not_heard():
    results = play(np.zeros(10 * AUDIO_RATE_HZ))
    assert heard(results) == [[]]
    assert of_kind(results, Notice)


def test_a_gap_is_not_heard_and_shifts_nothing():
    audio = frames(bedroom(10, [3.0])) + frames(bedroom(10, [3.0]), t_s=130.0)
    results = play(audio, duration_s=240)
    assert heard(results) == [[(0, 10)], [], [(10, 20)], []]
    assert snore_times(results) == near([3.0, 133.0])


def test_jitter_in_the_timestamps_is_not_a_gap():
    audio = [
        msgspec.structs.replace(frame, t_s=frame.t_s + 0.001 * (index % 2))
        for index, frame in enumerate(frames(bedroom(20, TIMES_S), 4000))
    ]
    results = play(audio)
    assert heard(results) == [[(0, 20)]]
    assert snore_times(results) == near(TIMES_S)


def test_repeated_frames_change_nothing():
    audio = frames(bedroom(20, TIMES_S))
    assert play([*audio[:10], *audio[3:], audio[0]]) == play(audio)


def test_a_night_without_audio_has_no_minutes():
    assert play([], duration_s=600) == []


PARTS = [(0.0, bedroom(12, [0.0, 4.0, 8.0])), (51.013, bedroom(14, [3.0, 8.5, 13.0], noise_db=None))]


@pytest.mark.parametrize("model", ["default", "energy"])
@given(cuts=st.lists(st.integers(1, 14 * AUDIO_RATE_HZ), max_size=40), single=st.integers(0, 190_000))
def test_results_do_not_depend_on_frame_sizes(model, cuts, single):
    whole = play([frames(samples, len(samples), t_s=t_s)[0] for t_s, samples in PARTS], model)
    edges = sorted({0, *cuts, *range(single, single + 20), 14 * AUDIO_RATE_HZ})
    audio = [
        Audio(t_s=t_s + start / AUDIO_RATE_HZ, pcm=samples[start:end].tobytes())
        for t_s, samples in PARTS
        for start, end in pairwise(edges)
    ]
    assert len(snore_times(whole)) >= 5
    assert play(audio, model) == whole


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["default", "energy"])
@given(
    st.lists(
        st.builds(
            Audio,
            t_s=st.floats(0, 3) | st.floats(),
            pcm=st.builds(bytes.__mul__, st.binary(max_size=301), st.integers(0, 500)),
            calibration_db=st.none() | st.floats(),
        ),
        max_size=6,
    )
)
def test_nonsense_gives_valid_messages(model, audio):
    results = play(audio, model)
    assert [msgspec.json.decode(msgspec.json.encode(r), type=type(r)) for r in results] == results
    minutes = of_kind(results, SoundMinute)
    assert [minute.t_s for minute in minutes] == [60.0 * index for index in range(len(minutes))]


def test_the_energy_detector_takes_any_loud_sound_for_a_snore():
    samples = bedroom(60)
    for t_s in (10, 30, 50):
        samples[t_s * AUDIO_RATE_HZ :][:8000] += 0.1 * np.sin(np.arange(8000) * 0.4)
    assert snore_times(play(samples, "energy")) == near([10, 30, 50])
    assert snore_times(play(samples)) == []


def test_a_file_that_is_no_snore_model_is_named(tmp_path):
    (tmp_path / "text.tflite").write_text("not a model")
    for model, cause in [
        ("publshed", '"publshed" is not default, published, energy or a file'),
        (tmp_path / "text.tflite", "text.tflite: not a TFLite model"),
        (WEIGHTS / ENCODER_FILE, f"{ENCODER_FILE}: not a snore model"),
    ]:
        with pytest.raises(InputError, match=cause):
            detector(str(model))


def test_the_default_model_is_under_a_megabyte():
    assert sum((WEIGHTS / name).stat().st_size for name in (ENCODER_FILE, HEAD_FILE)) < 1_000_000


def test_the_default_needs_no_heavy_library():
    code = (
        "import sys; from spectrogram_cnn.service import *; SpectrogramCnn(SpectrogramCnnOptions());"
        "print(sorted({'scipy', 'tensorflow', 'keras', 'sklearn', 'soxr', 'av'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
