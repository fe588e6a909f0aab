"""The default head: logistic regression on the encoder's features, quick to train on new clips."""

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
from sklearn.linear_model import LogisticRegression

from eupnea.model import Model
from spectrogram_cnn.learning.augment import Bedroom
from spectrogram_cnn.learning.clips import Clip
from spectrogram_cnn.learning.examples import draw_patches, label_sounds

#: Taken from the logit, so that a confidence of 0.5 is the threshold chosen on the validation groups.
_THRESHOLD_LOGIT = 1.0
#: scikit-learn's C, times the number of patches. A weaker penalty did worse on the validation groups.
_INVERSE_PENALTY = 32.0


def train_head(
    encoder: Model, clips: Sequence[Clip], bedroom: Bedroom, count: int, say: Callable[[str], None]
) -> Any:
    # The encoder's last feature is its own logit of snoring.
    examples = label_sounds(clips, lambda batch: np.array([encoder(patch[None])[0, -1] for patch in batch]))
    say(f"{len(examples)} sounds, {sum(example.snore for example in examples)} of them snores")
    rows, labels = [], []
    for example, patch in draw_patches(examples, bedroom, count, seed=1):
        rows.append(encoder(patch[None])[0])
        labels.append(example.snore)
    fitted = LogisticRegression(C=_INVERSE_PENALTY / count, max_iter=500).fit(np.array(rows), labels)
    head = keras.Sequential([keras.Input(rows[0].shape), keras.layers.Dense(1)])
    head.set_weights([fitted.coef_.T, fitted.intercept_ - _THRESHOLD_LOGIT])
    return head
