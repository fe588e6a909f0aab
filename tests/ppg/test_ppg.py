import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea import ppg
from eupnea.errors import InputError
from tests.support.hardware.signals import finger


def light_of(spo2_pct=95.0, seconds=60, rate_hz=25.0, **more):
    return finger(spo2_pct, **more)(np.arange(seconds * rate_hz) / rate_hz).T


def values(listed):
    return np.array(listed, dtype=float)


@pytest.mark.parametrize("rate_hz", [12.5, 25, 64, 100, 140.5, 400])
@pytest.mark.parametrize(("spo2_pct", "bpm"), [(98, 38), (90, 72), (72, 150)])
def test_reads_saturation_and_pulse_at_any_rate(rate_hz, spo2_pct, bpm):
    block = ppg.readings(*light_of(spo2_pct, rate_hz=rate_hz, bpm=bpm), rate_hz)
    assert (block.t_s, block.period_s, len(block.spo2_pct)) == (0, 1, 60)
    assert values(block.spo2_pct)[3:-3] == pytest.approx(spo2_pct, abs=1.0)
    assert values(block.pulse_bpm)[3:-3] == pytest.approx(bpm, rel=0.03)
    assert np.nanmedian(values(block.perfusion_pct)) == pytest.approx(1.3, abs=0.45)


def test_a_short_dip_keeps_its_time_and_depth():
    spo2 = values(
        ppg.readings(*light_of(lambda t_s: np.interp(t_s, (20, 30.5, 41), (96, 90, 96))), 25).spo2_pct
    )
    assert spo2.argmin() == pytest.approx(30, abs=1)
    assert spo2.min() == pytest.approx(90, abs=0.8)


def test_steep_dips_with_a_pulse_that_halves_are_not_taken_for_movement():
    times_s = np.arange(600 * 25) / 25
    light = light_of(lambda t_s: np.interp(t_s % 60, (15, 45, 52), (96, 78, 96)), seconds=600)
    steady = light.mean(axis=1, keepdims=True)
    light = steady + (light - steady) * np.interp(times_s % 60, (30, 36, 44, 60), (1, 0.5, 0.5, 1))
    spo2 = values(ppg.readings(*light, 25).spo2_pct)
    assert np.isfinite(spo2).mean() > 0.98
    assert np.nanmin(spo2.reshape(-1, 60), axis=1) == pytest.approx(79.5, abs=1.5)


def test_an_irregular_heart_is_still_read():
    beats_s = np.cumsum(np.random.default_rng(1).lognormal(np.log(0.75), 0.2, 900))
    spo2 = values(ppg.readings(*light_of(93, seconds=600, beats_s=beats_s), 25).spo2_pct)
    assert np.isfinite(spo2).mean() > 0.9
    assert np.nanmax(np.abs(spo2[3:] - 93)) < 1.5


SPOILERS = {
    "no finger": lambda light: light / 150,
    "dead red": lambda light: light * [[0], [1]],
    "dead infrared": lambda light: light * [[1], [0]],
    "stuck red": lambda light: np.array([np.full(light.shape[1], 90_000), light[1]]),
    "noise for red": lambda light: np.array([np.random.default_rng(0).normal(9e4, 200, 1500), light[1]]),
    "clipped": lambda light: np.minimum(light * [[1], [2.025]], 0x3FFFF),
    "flat": lambda light: np.full_like(light, 100_000),
    "lost": lambda light: light * np.nan,
    "infinite": lambda light: light * np.inf,
    "negative": lambda light: -light,
}


@pytest.mark.parametrize("name", SPOILERS)
@pytest.mark.filterwarnings("error")
def test_spoiled_light_gives_no_reading(name):
    block = ppg.readings(*SPOILERS[name](light_of()), 25)
    assert block.spo2_pct == block.pulse_bpm == block.perfusion_pct == block.quality == [None] * 60


@pytest.mark.parametrize("size", [0.002, 0.005, 0.01, 0.03, 0.1])
def test_movement_is_not_read_as_a_desaturation(size):
    """Forty bouts of 2 to 20 s that shake both colours alike, from less than the pulse to far more."""
    rng = np.random.default_rng(0)
    light = light_of(96, seconds=2400)
    for start in range(500, 60_000, 1500):
        shake = np.convolve(rng.normal(size=rng.integers(50, 500)), np.hanning(rng.integers(4, 20)))
        light[:, start : start + len(shake)] *= np.exp(size * shake / shake.std())
    spo2 = values(ppg.readings(*light, 25).spo2_pct)
    assert np.isfinite(spo2).mean() > 0.6
    assert (spo2 < 93).sum() == 0


def test_exchanged_colours_are_noticed_and_put_right():
    red, infrared = light_of(94)
    assert ppg.looks_swapped(ppg.measure(infrared, red, 25))
    assert not ppg.looks_swapped(ppg.measure(*light_of(72), 25))
    assert ppg.readings(infrared, red, 25) == ppg.readings(red, infrared, 25)


@given(st.lists(st.integers(0, 750), max_size=30), st.sampled_from([25, 32.7]))
def test_the_stream_gives_the_same_however_it_is_cut(cuts, rate_hz):
    light = light_of(seconds=30, rate_hz=rate_hz)
    stream = ppg.PulseStream(rate_hz)
    parts = [stream.feed(*part) for part in np.split(light, sorted(cuts), axis=1)]
    assert ppg.to_spo2(ppg.Pulses.join([*parts, stream.finish()])) == ppg.readings(*light, rate_hz)


@pytest.mark.parametrize(("samples", "expected"), [(0, []), (1, []), (60, [None, None])])
def test_too_little_light(samples, expected):
    assert ppg.readings(*light_of()[:, :samples], 25).spo2_pct == expected


@pytest.mark.parametrize("rate_hz", [0, -25, 5, float("nan"), float("inf")])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(InputError, match="Hz"):
        ppg.readings(*light_of(), rate_hz)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("reference-design", [99.8, 94.0, 80.1]),
        ("quadratic", [99.1, 89.2, 79.6]),
        ("linear-104", [97.2, 92.1, 87.0]),
        ("linear-110", [100, 92.5, 85.0]),
    ],
)
def test_curves(name, expected):
    assert ppg.saturation_pct([0.4, 0.7, 1.0], ppg.CURVES[name]) == pytest.approx(expected, abs=0.05)
    falling = ppg.saturation_pct(np.linspace(0.2, 1.5, 50), ppg.CURVES[name])
    assert (np.diff(falling) <= 0).all()
    assert falling.max() <= 100


def test_a_real_four_second_recording(data):
    path = data / "devices/max30102/ExpectedGoodQualitySignals.csv"
    pulses = ppg.measure(*np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T, 25)
    assert pulses.ratio == pytest.approx([0.36] * 4, abs=0.02)
    assert pulses.pulse_bpm == pytest.approx([67] * 4, abs=2)
