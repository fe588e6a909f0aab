"""The published LeNet, layer for layer, and its training.

Departure: the L2 penalty, whose place is not given, is on the two convolutions' kernels.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ecg_lenet.beats import BeatSeries
from ecg_lenet.learning.scoring import beats_of
from ecg_lenet.published import SAMPLES, lenet_input, published_window
from eupnea.errors import InputError
from eupnea.learning.beat_data import LabelledBeats

EPOCHS = 100
#: The learning rate is cut tenfold at this epoch, and again after every so many more.
LEARNING_RATE, FIRST_CUT_EPOCH, CUT_EPOCHS = 1e-3, 71, 10


def build_lenet(channels: int) -> Any:
    import keras
    from keras import layers

    def convolution(filters: int) -> Any:
        return layers.Conv1D(
            filters,
            5,
            strides=2,
            activation="relu",
            kernel_initializer="he_normal",
            kernel_regularizer=keras.regularizers.L2(1e-3),
        )

    return keras.Sequential(
        [
            keras.Input((SAMPLES, channels)),
            convolution(32),
            layers.MaxPooling1D(3),
            convolution(64),
            layers.MaxPooling1D(3),
            layers.Dropout(0.8),
            layers.Flatten(),
            layers.Dense(32, activation="relu"),
            layers.Dense(2, activation="softmax"),
        ]
    )


def describe_minutes(
    night: LabelledBeats, describe: Callable[[BeatSeries], Any]
) -> tuple[list[int], list[Any]]:
    """The labelled minutes that the publication keeps, and `describe` of the window around each."""
    beats = beats_of(night.signal())
    windows = {int(m): published_window(beats, int(m)) for m in np.flatnonzero(np.isfinite(night.labels))}
    kept = {minute: describe(window) for minute, window in windows.items() if window is not None}
    return list(kept), list(kept.values())


def _learning_rate(epoch: int) -> float:
    cuts = max(1 + (epoch - FIRST_CUT_EPOCH) // CUT_EPOCHS, 0)
    return LEARNING_RATE * 0.1**cuts


def fit_lenet(nights: Sequence[LabelledBeats], channels: int, epochs: int) -> Any:
    import keras

    inputs, labels = [], []
    for night in nights:
        minutes, windows = describe_minutes(night, lambda window: lenet_input(window, channels))
        inputs += windows
        labels += night.labels[minutes].tolist()
    if not inputs:
        raise InputError("apnea-ecg: no night has five minutes of usable beats to train on")
    keras.utils.set_random_seed(0)
    model = build_lenet(channels)
    model.compile("adam", "sparse_categorical_crossentropy")
    schedule = keras.callbacks.LearningRateScheduler(_learning_rate)
    model.fit(
        np.stack(inputs), np.array(labels), batch_size=128, epochs=epochs, callbacks=[schedule], verbose=2
    )
    return model
