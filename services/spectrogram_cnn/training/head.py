"""The default model's head: a small network on the encoder's features, quick to train on new clips."""

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray

from eupnea.model import Model
from spectrogram_cnn.models import encode
from spectrogram_cnn.training.augment import Bedroom
from spectrogram_cnn.training.clips import Clip
from spectrogram_cnn.training.examples import draw_patches, label_sounds

#: Taken from the logit, so that a confidence of 0.5 is the threshold chosen on the validation groups.
_THRESHOLD_LOGIT = 1.0


def train_head(
    encoder: Model, clips: Sequence[Clip], bedroom: Bedroom, count: int, say: Callable[[str], None]
) -> Any:
    examples = label_sounds(clips, lambda batch: encode(encoder, batch)[:, -1])
    say(f"{len(examples)} sounds, {sum(example.snore for example in examples)} of them snores")
    rows, labels = [], []
    for example, patch in draw_patches(examples, bedroom, count, seed=1):
        rows.append(encoder(patch[None])[0])
        labels.append(example.snore)
    return fit_head(np.array(rows), np.array(labels, np.float32))


def fit_head(features: NDArray[np.float32], labels: NDArray[np.float32]) -> Any:
    keras.utils.set_random_seed(0)
    head = keras.Sequential(
        [
            keras.Input(features.shape[1:]),
            keras.layers.Dropout(0.3),
            keras.layers.Dense(1),
        ]
    )
    head.compile(keras.optimizers.Adam(3e-3), keras.losses.BinaryCrossentropy(from_logits=True))
    head.fit(features, labels, batch_size=256, epochs=10, verbose=0)
    head.layers[-1].bias.assign_sub([_THRESHOLD_LOGIT])
    return head
