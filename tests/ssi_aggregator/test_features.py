import math

import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial import cKDTree

from ssi_aggregator.features import ENERGY_FEATURES, FEATURES, energy_slopes, night_features
from ssi_aggregator.variability import fluctuation_exponent, sample_entropy, spectrum, triangle


def of_intervals(intervals_s):
    return night_features(np.cumsum([0, *intervals_s]))


def entropy_by_tree(values, tolerance):
    triples = np.lib.stride_tricks.sliding_window_view(values, 3)
    trees = (cKDTree(triples[:, :2]), cKDTree(triples))
    shorter, longer = (tree.count_neighbors(tree, tolerance, p=np.inf) - len(triples) for tree in trees)
    return math.log(shorter / longer)


def test_time_and_poincare_features_of_a_repeating_pattern():
    # Changes of +1, +2, -3; sums of 7, 10, 9.
    found = of_intervals([3, 4, 6] * 1000 + [3])
    sd1_s, sd2_s = math.sqrt(7 / 3), math.sqrt(7 / 9)
    expected = {
        "sdss_s": math.sqrt(14 / 9),
        "cssi": 2000,
        "rmssd_s": math.sqrt(14 / 3),
        "sdsd_s": math.sqrt(14 / 3),
        "sd1_s": sd1_s,
        "sd2_s": sd2_s,
        "sd1_sd2": math.sqrt(3),
        "poincare_s_s2": math.pi * sd1_s * sd2_s,
        "triangular_index": 3001 / 1001,
        "sample_entropy": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_the_triangle_of_a_triangular_histogram():
    intervals_s = np.repeat(3 + 0.25 * np.arange(5), [6, 12, 9, 6, 3])
    assert triangle(intervals_s, 0.25) == (3, 1.5)
    assert of_intervals(intervals_s)["tiss_s"] == 1.5


def test_intervals_stay_inside_clusters_and_hearing():
    starts_s = np.cumsum([0] + [4] * 30 + [61] + [5] * 30)
    assert night_features(starts_s)["rmssd_s"] == 0
    assert night_features(starts_s)["sdss_s"] == pytest.approx(0.5, abs=0.01)
    starts_s = np.cumsum([0] + [4] * 30 + [40] + [4] * 30)
    assert night_features(starts_s)["cssi"] == 2
    assert night_features(starts_s, breaks_s=[130])["cssi"] == 0


@pytest.mark.parametrize(("hz", "band"), [(0.003, "vlf"), (0.02, "lf"), (0.05, "hf")])
def test_a_rhythm_lands_in_its_band(hz, band):
    starts_s = [0.0]
    while starts_s[-1] < 8000:
        starts_s.append(starts_s[-1] + 4 + 0.3 * math.sin(2 * math.pi * hz * starts_s[-1]))
    found = night_features(starts_s)
    assert found[f"{band}_share"] > 0.98
    assert found["lf_hf"] == pytest.approx(found["lf_share"] / found["hf_share"], rel=1e-4)


@pytest.mark.parametrize("size", [301, 7000])
def test_the_spectrum_is_scipys_welch(size):
    samples = np.random.default_rng(0).normal(size=size)
    hz, power = spectrum(samples)
    their_hz, theirs = signal.welch(samples, nperseg=min(size, 2048))
    assert hz == pytest.approx(their_hz)
    assert power[1:-1] / power[1] == pytest.approx(theirs[1:-1] / theirs[1])


def test_dfa_and_entropy_of_white_noise_and_its_sum():
    noise = np.random.default_rng(0).normal(size=10_000)
    found = of_intervals(4 + 0.3 * noise)
    # Short boxes are known to read a little high on white noise.
    assert (found["dfa_alpha1"], found["dfa_alpha2"]) == pytest.approx((0.58, 0.5), abs=0.04)
    assert fluctuation_exponent(np.cumsum(noise), 16, 64) == pytest.approx(1.5, abs=0.06)
    for name, scale in [("sample_entropy", 1), *((f"mse_{scale}", scale) for scale in (2, 4, 6, 8, 10))]:
        assert found[name] == pytest.approx(-math.log(math.erf(0.1 * math.sqrt(scale))), abs=0.06)


@pytest.mark.parametrize("size", [40, 63, 64, 65, 66, 126, 127, 1000])
def test_sample_entropy_counts_what_a_tree_search_counts(size):
    values = np.random.default_rng(size).integers(0, 6, size).astype(float)
    assert sample_entropy(values, 1) == pytest.approx(entropy_by_tree(values, 1))


def test_the_energy_trend_against_scipy_at_any_gain():
    rng = np.random.default_rng(0)
    starts_s, levels_db = np.cumsum(rng.uniform(3, 6, 1003)), rng.normal(-30, 4, 1003)
    rms = 10 ** (levels_db / 20) / np.median(10 ** (levels_db / 20))
    slopes = np.array([np.polyfit(starts_s[i : i + 4], rms[i : i + 4], 1)[0] for i in range(1000)])
    assert energy_slopes(starts_s, levels_db) == pytest.approx(slopes)
    described = stats.describe(slopes)
    expected = {
        **{f"set_p{percent}": stats.scoreatpercentile(slopes, percent) for percent in range(10, 100, 10)},
        **{f"set_{name}": getattr(described, name) for name in ("mean", "variance", "skewness", "kurtosis")},
        **dict(zip(("set_min", "set_max"), described.minmax, strict=True)),
        "set_median": stats.scoreatpercentile(slopes, 50),
        "set_sd": stats.tstd(slopes),
        "set_iqr": stats.iqr(slopes),
    }
    for scale in (2, 4, 6, 8, 10):
        means = np.convolve(slopes, np.ones(scale) / scale, "valid")[::scale]
        expected[f"set_mse_{scale}"] = entropy_by_tree(means, 0.2 * stats.tstd(slopes))
    for gain_db in (0, 90):
        found = night_features(starts_s, levels_db + gain_db)
        assert {name: found[name] for name in ENERGY_FEATURES} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("count", [0, 1, 2, 11])
def test_too_few_snores_give_null_features(count):
    assert night_features(4.0 * np.arange(count), np.full(count, 50.0)) == dict.fromkeys(FEATURES)


@pytest.mark.filterwarnings("error")
def test_a_metronome_has_no_ratios():
    found = night_features(4.1 * np.arange(1000), np.full(1000, 50.0))
    assert found["sdss_s"] == pytest.approx(0, abs=1e-9)
    assert [found[name] for name in ("sd1_sd2", "lf_hf", "vlf_share", "dfa_alpha1", "set_skewness")] == [
        None
    ] * 5
