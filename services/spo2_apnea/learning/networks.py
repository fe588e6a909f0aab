"""The SpO2 CNN of Albuhayri (2022), and its two ablations."""

from pathlib import Path
from typing import Any

import numpy as np

from eupnea.arrays import Floats
from eupnea.learning.export import save_tflite
from spo2_apnea.inputs import PUBLISHED_SHAPE, published_windows
from spo2_apnea.learning.oximetry_data import LabelledOximetry, labelled_rows

MOST_EPOCHS = 15


def fit_network(method: str, nights: list[LabelledOximetry], labels: list[Floats], path: Path) -> None:
    """Adam in batches of 50, stopped early on two ninths of the training minutes, as 70/20/10 has it.

    Departure: the publication gives no patience, epoch limit or input scale. They are 2, 15 and fifths of
    the distance from 95 %.
    """
    import keras

    keras.utils.set_random_seed(0)
    windows, truth, _ = labelled_rows(nights, labels, published_windows)
    order = np.random.default_rng(0).permutation(len(truth))
    network = _network(method)
    network.compile("adam", "sparse_categorical_crossentropy", steps_per_execution=32)
    network.fit(
        windows[order],
        truth[order],
        batch_size=50,
        epochs=MOST_EPOCHS,
        validation_split=2 / 9,
        callbacks=[keras.callbacks.EarlyStopping(patience=2, restore_best_weights=True)],
        verbose=0,
    )
    save_tflite(network, path)


def _network(method: str) -> Any:
    from keras import Input, Sequential, layers

    stack = [Input(PUBLISHED_SHAPE), layers.Rescaling(1 / 5, offset=-95 / 5)]
    if method == "cnn":
        for _ in range(3):
            stack += [layers.Conv1D(32, 5, padding="same", activation="relu"), layers.MaxPooling1D(8)]
    stack.append(layers.Flatten())
    if method != "logistic":
        stack.append(layers.Dense(32, activation="sigmoid"))
    return Sequential([*stack, layers.Dense(2, activation="softmax")])
