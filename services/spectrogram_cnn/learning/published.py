"""Training the published 12-class CNN (Barba 2023).

Departures: kernels of 3x3, dense layers of 128 and 64 and a dropout of 0.5 fill in what the text leaves out.
Every sound outside UrbanSound8K's ten classes is "non-snoring". The pitch shift is made by resampling, so it
changes the tempo too. The split is by recording, not at random.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import soxr

from spectrogram_cnn.learning.clips import Clip, class_of, loudest_window
from spectrogram_cnn.published import CLASSES, SHAPE, spectrogram

_PITCH_SEMITONES = 4
#: A clip of a small class is used this often: as it is, shifted in pitch, and with its polarity reversed.
_AUGMENTED = 3


def build_network() -> Any:
    layers = keras.layers
    return keras.Sequential(
        [
            keras.Input(SHAPE),
            layers.Conv2D(32, 3, activation="relu"),
            layers.MaxPooling2D(2),
            layers.Conv2D(64, 3, activation="relu"),
            layers.MaxPooling2D(2),
            layers.Conv2D(64, 3, activation="relu"),
            layers.MaxPooling2D(2),
            layers.Conv2D(128, 3, activation="relu"),
            layers.Flatten(),
            layers.Dense(128, activation="relu"),
            layers.Dense(64, activation="relu"),
            layers.Dropout(0.5),
            layers.Dense(len(CLASSES), activation="softmax"),
        ]
    )


def train_published(clips: Sequence[Clip], epochs: int, say: Callable[[str], None]) -> Any:
    keras.utils.set_random_seed(0)
    sizes = Counter(class_of(clip) for clip in clips)
    inputs, classes = [], []
    for clip in clips:
        small = sizes[class_of(clip)] * _AUGMENTED <= max(sizes.values())
        window = loudest_window(clip.samples)
        shifted = soxr.resample(window, 2 ** (_PITCH_SEMITONES / 12), 1)
        for samples in (window, shifted, -window) if small else (window,):
            inputs.append(spectrogram(samples))
            classes.append(class_of(clip))
    network = build_network()
    rate = keras.optimizers.schedules.ExponentialDecay(0.001, 100_000, 0.96, staircase=True)
    network.compile(keras.optimizers.Adam(rate), "sparse_categorical_crossentropy", metrics=["accuracy"])
    report = keras.callbacks.LambdaCallback(
        on_epoch_end=lambda epoch, logs: say(f"epoch {epoch + 1}: training accuracy {logs['accuracy']:.3f}")
    )
    say(f"{len(inputs)} windows, {network.count_params():,} weights")
    network.fit(
        np.array(inputs), np.array(classes), batch_size=32, epochs=epochs, verbose=0, callbacks=[report]
    )
    return network
