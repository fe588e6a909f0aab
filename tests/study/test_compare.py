import json

import pytest

from eupnea.settings import load_settings
from eupnea.storage.store import Store
from tests.support.nights import held_night
from tests.support.servers import eupnea


@pytest.fixture
def stored():
    return Store(load_settings()).save(held_night()).summary


def test_a_stored_night_shows_where_two_models_differ(stored):
    result = json.loads(eupnea("compare", "last", "-b", "ecg-lenet.model=published", "--json").stdout)
    assert "methods.ecg-lenet" in [figure["name"] for figure in result["figures"]]
    tracks = {stretch["track"] for stretch in result["stretches"]}
    assert "heart" in tracks
    assert "oximetry" not in tracks
    assert "Minutes called differently" in eupnea("compare", "last", "-b", "ecg-lenet.model=published").stdout


def test_a_variant_agrees_with_itself(stored):
    assert "agree on every" in eupnea("compare", "last", "-b", "ecg-lenet.model=default").stdout


def test_snore_models_are_compared_on_files(data):
    path = data / "sounds/long/20545__sirplus__snore.ogg"
    result = json.loads(eupnea("compare", path, "-b", "spectrogram-cnn.model=energy", "--json").stdout)
    assert "methods.spectrogram-cnn" in [figure["name"] for figure in result["figures"]]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "nothing to compare with"),
        (["-b", "published"], "is not like"),
        (["-b", "ecg-lenet.modle=x"], "unknown key"),
        (["-b", "spectrogram-cnn.model=energy"], "Audio is never stored"),
    ],
)
def test_a_comparison_that_means_nothing_is_refused(stored, flags, cause):
    result = eupnea("compare", "last", *flags)
    assert result.returncode == 2
    assert cause in result.stderr


@pytest.mark.parametrize("flags", [["--from", "23:00"], ["--cpap"]])
def test_flags_for_files_are_not_silently_dropped_for_a_stored_night(flags):
    result = eupnea("compare", "last", "-b", "spo2-apnea.model=rule", *flags)
    assert (result.returncode, "apply to files" in result.stderr) == (2, True)
