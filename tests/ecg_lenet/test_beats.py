import numpy as np
import pytest
import soxr

from ecg_lenet.learning.evaluate import beat_counts, match_beats
from ecg_lenet.learning.scoring import beats_of
from eupnea.messages import Beats, Notice
from tests.support import heart


def f1(found_s, reference_s):
    return 2 * match_beats(found_s, reference_s) / (found_s.size + reference_s.size)


def test_beats_match_the_reference_on_hard_records(data):
    counts = [beat_counts(path.with_suffix("")) for path in (data / "mitdb").glob("*.atr")]
    matched, found, reference = np.sum(counts, axis=0)
    assert 2 * matched / (found + reference) > 0.98


@pytest.mark.parametrize("night", heart.EXCERPTS)
@pytest.mark.parametrize("rate_hz", [100, 129.94, 250, 1000])
def test_excerpts_match_their_published_beats_at_any_rate(data, night, rate_hz):
    found = beats_of(heart.ecg(soxr.resample(heart.excerpt_uv(data, night), 100, rate_hz), rate_hz))
    assert f1(found.times_s, heart.excerpt_beats_s(data, night)) > 0.995


def test_upside_down_ecg_gives_the_same_results(data):
    samples = heart.excerpt_uv(data, "a06")
    assert heart.analyse([heart.ecg(-samples)], 1200) == heart.analyse([heart.ecg(samples)], 1200)


@pytest.mark.parametrize("bpm", [32, 60, 120, 185])
def test_beats_are_timed_between_samples_from_rest_to_exercise(bpm):
    beats_s = heart.simulated_beats_s(399.5, bpm)
    found = beats_of(heart.ecg(heart.simulated_ecg_uv(beats_s, 400)))
    assert found.times_s.size == beats_s.size
    assert np.abs(found.rr_s[1:] - np.diff(beats_s)).max() < 0.004
    assert np.median(found.amplitudes_uv) == pytest.approx(900, rel=0.15)


def test_hum_wander_and_a_change_of_gain_cost_few_beats(data):
    samples = soxr.resample(heart.excerpt_uv(data, "a01"), 100, 250)
    times_s = np.arange(samples.size) / 250
    samples *= np.where(times_s % 200 < 100, 1, 0.2)
    samples += 500 * np.sin(2 * np.pi * 50 * times_s) + 3000 * np.sin(times_s) + 1_500_000
    assert f1(beats_of(heart.ecg(samples, 250)).times_s, heart.excerpt_beats_s(data, "a01")) > 0.99


def not_hearts(rate_hz):
    rng = np.random.default_rng(0)
    times_s = np.arange(600 * rate_hz) / rate_hz
    white = rng.normal(0, 300, times_s.size)
    impulses = (rng.random(times_s.size) < 1 / rate_hz) * white * 5
    smooth = np.convolve(white, np.hanning(rate_hz // 2), "same")
    return {
        "flat": 0 * white,
        "flicker": white / 400,
        "white": white,
        "brown": np.cumsum(white) / 5,
        "muscle": np.convolve(white, np.hanning(rate_hz // 15), "same"),
        "bursts": white * (np.sin(6 * times_s) > 0.7) + white / 50,
        "hum": 2000 * np.sin(2 * np.pi * 60 * times_s) + white / 20,
        "sine": 1000 * np.sin(7 * times_s),
        "square": 1000 * np.sign(np.sin(4 * times_s)),
        "rails": np.clip(20 * smooth, -2000, 2000),
        "spikes": impulses + white[::-1] / 60,
        "pops": np.convolve(impulses, np.exp(-times_s[:rate_hz] / 0.15), "same"),
    }


@pytest.mark.parametrize("rate_hz", [100, 250])
@pytest.mark.parametrize("name", not_hearts(100))
def test_what_is_no_heart_gives_no_beats_and_no_verdict(name, rate_hz):
    results = heart.analyse([heart.ecg(not_hearts(rate_hz)[name], rate_hz)], 600)
    assert not heart.only(Beats, results)
    assert np.isnan(heart.apnea(results)).tolist() == [True] * 10
    assert (heart.figures(results).valid_s, heart.figures(results).mean_bpm) == (0, None)
    assert "No heartbeats" in heart.only(Notice, results)[0].text


@pytest.mark.parametrize("name", ["flat", "white", "rails"])
def test_a_bad_stretch_costs_only_its_own_minutes(data, name):
    samples = heart.excerpt_uv(data, "a01").copy()
    samples[42_000:60_000] = not_hearts(100)[name][:18_000]
    found = beats_of(heart.ecg(samples))
    assert found.between(422, 598).times_s.size == 0
    assert np.isnan(found.between(598, 1200).rr_s[0])
    results = heart.analyse([heart.ecg(samples)], 1200)
    assert np.flatnonzero(np.isnan(heart.apnea(results))).tolist() == [7, 8, 9]
    assert heart.figures(results).valid_s == pytest.approx(1020, abs=10)
