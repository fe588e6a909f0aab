import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.errors import InputError
from eupnea.messages import AUDIO_RATE_HZ, Audio, Ecg, RrIntervals, Spo2
from eupnea.simulation import SENSORS, simulate_night, simulate_sleeper


def messages(sensors, hours=1.0, **options):
    return list(simulate_night(hours, sensors=sensors, **options).messages())


def test_a_seed_fixes_each_sensor_whichever_others_are_chosen():
    everything = messages(SENSORS, 0.05)
    assert {type(message) for message in everything} == {Spo2, RrIntervals, Ecg, Audio}
    for name, (kind, _) in SENSORS.items():
        assert messages([name], 0.05) == [message for message in everything if type(message) is kind]
        assert messages([name], 0.05) != messages([name], 0.05, seed=1)


@given(st.floats(0.01, 9), st.integers(0, 99), st.floats(0, 90))
def test_the_sleeper_has_the_apneas_asked_for_and_breathes_in_none(hours, seed, ahi):
    sleeper = simulate_sleeper(hours, seed, ahi)
    edges_s = sleeper.apneas_s.ravel()
    assert len(sleeper.apneas_s) == pytest.approx(ahi * hours, abs=0.51)
    assert (np.diff([0, *edges_s, sleeper.duration_s]) > 0).all()
    assert not (np.searchsorted(edges_s, sleeper.breaths_s, side="right") % 2).any()
    assert np.isin(sleeper.snores_s, sleeper.breaths_s).all()


def test_oxygen_falls_and_the_heart_leaps_after_the_same_apneas():
    sleeper = simulate_sleeper(1, 0, 20)
    spo2_pct = np.array([value for block in messages(["oximetry"]) for value in block.spo2_pct], dtype=float)
    beats = [
        (b.t_s + at, rr) for b in messages(["heart"]) for at, rr in zip(b.offsets_s, b.rr_ms, strict=True)
    ]
    bpm = 60_000 / np.interp(np.arange(3600), *np.transpose(beats))
    ends_s = sleeper.apneas_s[:, 1].astype(int)
    assert np.nanmean(spo2_pct[ends_s + 19]) < np.nanmedian(spo2_pct) - 4
    assert (bpm[ends_s + 6] - bpm[ends_s - 3]).mean() > 10
    assert np.flatnonzero(np.isnan(spo2_pct)).tolist() == list(range(*sleeper.finger_out_s))


def test_audio_is_unbroken_and_each_snore_has_its_level():
    sleeper, frames = simulate_sleeper(0.1, 0, 20), messages(["sound"], 0.1)
    samples = np.concatenate([np.frombuffer(frame.pcm, "<f4") for frame in frames])
    assert samples.size == 360 * AUDIO_RATE_HZ
    assert sleeper.snores_s.size > 10
    for start_s, level_db in zip(sleeper.snores_s, sleeper.snore_levels_db, strict=True):
        second = samples[round(start_s * AUDIO_RATE_HZ) :][:AUDIO_RATE_HZ]
        assert 10 * np.log10(np.mean(second**2)) + frames[0].calibration_db == pytest.approx(level_db, abs=2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hours": 0}, "0 hours"),
        ({"hours": float("nan")}, "nan hours"),
        ({"ahi": 500}, "AHI of 500"),
        ({"seed": -1}, "seed"),
        ({"sensors": ["radar"]}, "radar"),
        ({"sensors": []}, "choose from"),
    ],
)
def test_an_impossible_night_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate_night(**options)
