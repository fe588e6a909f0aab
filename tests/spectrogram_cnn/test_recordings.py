"""Floors under the shipped models' accuracy on real recordings. MODEL.md has the full figures."""

import numpy as np
import pytest

from eupnea.learning.metrics import score
from eupnea.messages import Snore
from spectrogram_cnn.detectors import load_detector
from spectrogram_cnn.learning import trials
from spectrogram_cnn.learning.clips import public_clips, read_clip
from tests.support.sound import of_kind, play

#: Each breath in, in seconds: model-labelled from the spectrograms. Loud breaths out lie between them.
SNORES_S = {
    "114609__daxter31__snoring.ogg": [
        *[(1.6, 3.2), (6.0, 7.7), (10.7, 12.5), (15.7, 17.9), (20.0, 21.5)],
        *[(24.1, 25.6), (28.6, 30.2), (32.3, 34.8), (37.1, 39.8), (42.5, 44.7)],
    ],
    "20545__sirplus__snore.ogg": [(2.2, 4.3), (8.7, 10.7), (14.7, 16.9), (20.1, 23.2), (26.1, 29.3)],
}


@pytest.fixture(scope="module")
def clips(data):
    return [clip for clip in public_clips(data / "sounds") if clip.split == "test"]


@pytest.mark.parametrize("name", SNORES_S)
@pytest.mark.parametrize("condition", [trials.unchanged, trials.in_room])
def test_a_long_recording_gives_one_event_per_snore(data, name, condition):
    snores = of_kind(play(condition(read_clip(data / "sounds" / "long" / name))), Snore)
    spans = [(snore.t_s, snore.t_s + snore.duration_s) for snore in snores]
    assert len(spans) == trials.count_pairs(SNORES_S[name], spans) == len(SNORES_S[name])


@pytest.mark.parametrize(("model", "every", "auc"), [("default", 2, 0.97), ("published", 10, 0.7)])
def test_snoring_is_told_from_the_other_esc50_sounds(clips, model, every, auc):
    chosen = [c for index, c in enumerate(clips) if c.source == "esc50" and (c.snoring or index % every == 0)]
    scores = trials.clip_scores(load_detector(model), chosen)
    assert score([clip.snoring for clip in chosen], scores).auc >= auc


@pytest.mark.parametrize("condition", [trials.unchanged, trials.quieter, trials.with_fan])
def test_snores_are_found_in_poor_conditions(clips, condition):
    scores = trials.clip_scores(load_detector("default"), [clip for clip in clips if clip.snoring], condition)
    assert np.mean(np.array(scores) >= 0.5) >= 0.8


def test_timed_snores_are_found_one_by_one(clips):
    assert trials.timed_events(load_detector("default"), [clip for clip in clips if clip.snores_s]).f1 >= 0.75
