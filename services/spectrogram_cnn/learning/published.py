"""Training the published 12-class CNN (Barba 2023).

Departures: kernels of 3x3, dense layers of 128 and 64 and a dropout of 0.5 fill in what the text leaves out.
Every sound outside UrbanSound8K's ten classes is "non-snoring". The pitch shift is made by resampling, so it
changes the tempo too. The split is by recording, not at random. Training stops early.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import soxr
from numpy.typing import NDArray

from spectrogram_cnn.learning.clips import Clip, class_of, loudest_window
from spectrogram_cnn.published import CLASSES, SHAPE, spectrogram

_PITCH_SEMITONES = 4
#: A clip of a small class is used this often: as it is, shifted in pitch, and with its polarity reversed.
_AUGMENTED = 3
#: Training ends after this many epochs with no lower validation loss.
_PATIENCE = 8
#: Fewer say nothing of when to stop, and are learned from.
_FEWEST_VALIDATION_CLIPS = 20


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
    """For `epochs` at most. The weights are those with the lowest loss on the validation groups, if any."""
    keras.utils.set_random_seed(0)
    checked = [clip for clip in clips if clip.validation]
    if len(checked) < _FEWEST_VALIDATION_CLIPS:
        checked = []
    inputs, classes = _windows([clip for clip in clips if not (checked and clip.validation)], augmented=True)
    network = build_network()
    rate = keras.optimizers.schedules.ExponentialDecay(0.001, 100_000, 0.96, staircase=True)
    network.compile(keras.optimizers.Adam(rate), "sparse_categorical_crossentropy", metrics=["accuracy"])

    def report(epoch: int, logs: dict[str, float]) -> None:
        say(f"epoch {epoch + 1}: " + ", ".join(f"{name} {value:.3f}" for name, value in logs.items()))

    stopping = keras.callbacks.EarlyStopping("val_loss", patience=_PATIENCE, restore_best_weights=True)
    say(f"{len(inputs)} windows, {len(checked)} clips for validation, {network.count_params():,} weights")
    network.fit(
        inputs,
        classes,
        batch_size=32,
        epochs=epochs,
        verbose=0,
        validation_data=_windows(checked, augmented=False) if checked else None,
        callbacks=[keras.callbacks.LambdaCallback(on_epoch_end=report), *([stopping] if checked else [])],
    )
    if checked:
        say(f"Keeping the weights of epoch {stopping.best_epoch + 1}")
    return network


def _windows(clips: Sequence[Clip], *, augmented: bool) -> tuple[NDArray[np.float32], NDArray[np.int_]]:
    sizes = Counter(class_of(clip) for clip in clips)
    inputs: list[NDArray[np.float32]] = []
    classes: list[int] = []
    for clip in clips:
        window = loudest_window(clip.samples)
        variants = [window]
        if augmented and sizes[class_of(clip)] * _AUGMENTED <= max(sizes.values()):
            variants += [soxr.resample(window, 2 ** (_PITCH_SEMITONES / 12), 1), -window]
        inputs += map(spectrogram, variants)
        classes += [class_of(clip)] * len(variants)
    return np.array(inputs), np.array(classes)
