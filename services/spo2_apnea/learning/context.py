"""The default model: a small convolutional network that reads seven minutes to score one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.learning.export import save_tflite
from spo2_apnea.grid import Signal
from spo2_apnea.inputs import AFTER_S, BEFORE_S, CONTEXT_SHAPE, context_channels
from spo2_apnea.learning.nights import Night, on_another_oximeter
from spo2_apnea.trace import HISTORY_S

STEPS = 1200
WIDTH = 24
BATCH = 24
#: Neighbouring minutes share most of their window, so a run of them costs little more than one.
RUN_MINUTES = 20
#: Oximeters differ in their delay, and scorers in where an event ends.
JITTER_S = 4
SIMULATED_COPIES = 3

#: One way of seeing a night: the network's channels, and whether the service would score each minute.
View = tuple[NDArray[np.float32], NDArray[np.bool_]]


class ContextTrainer:
    def __init__(self, nights: list[Night]) -> None:
        random = np.random.default_rng(0)
        self._views = [
            [
                _view(copy)
                for copy in (
                    night,
                    night.read_every(2, 1),
                    night.read_every(4, 2),
                    *(on_another_oximeter(night, random) for _ in range(SIMULATED_COPIES)),
                )
            ]
            for night in nights
        ]

    def fit(self, labels: list[Signal], path: Path, steps: int = STEPS) -> None:
        """Learn from the labels that are not NaN, for a fixed number of steps."""
        import keras

        keras.utils.set_random_seed(0)
        network = _network(None)
        rate = keras.optimizers.schedules.CosineDecay(
            1e-4, steps, warmup_target=4e-3, warmup_steps=steps // 20
        )
        network.compile(keras.optimizers.AdamW(rate, weight_decay=0.05), "binary_crossentropy")
        network.fit(self._batches(labels), steps_per_epoch=steps, verbose=0, shuffle=False)
        one_minute = _network(CONTEXT_SHAPE[0])
        one_minute.set_weights(network.get_weights())
        save_tflite(one_minute, path)

    def _batches(self, labels: list[Signal]) -> Iterator[tuple[NDArray[np.float32], ...]]:
        random = np.random.default_rng(0)
        known = np.array([np.sum(~np.isnan(night)) * (len(night) >= RUN_MINUTES) for night in labels])
        while True:
            runs = []
            for index in random.choice(len(labels), BATCH, p=known / known.sum()):
                channels, judged = self._views[index][random.integers(len(self._views[index]))]
                # Drawn past the ends and pulled back, so that a night's first minutes get their share.
                last = len(labels[index]) - RUN_MINUTES
                first = np.clip(random.integers(-RUN_MINUTES // 4, last + RUN_MINUTES // 4), 0, last)
                start = HISTORY_S + 60 * first + random.integers(-JITTER_S, JITTER_S + 1)
                truth = labels[index][first : first + RUN_MINUTES]
                weights = judged[first : first + RUN_MINUTES] & ~np.isnan(truth)
                signal = channels[start - BEFORE_S : start + 60 * RUN_MINUTES + AFTER_S]
                runs.append((signal, np.nan_to_num(truth)[:, None], weights))
            yield tuple(np.array(part, dtype=np.float32) for part in zip(*runs, strict=True))


def _view(night: Night) -> View:
    return context_channels(night.trace), np.isin(np.arange(len(night.labels)), night.judged()[0])


def _network(length_s: int | None) -> Any:
    """Unpadded, with strides that multiply to 60: each further minute of input gives one more output."""
    from keras import Input, Model, layers

    def residual(x: Any, size: int) -> Any:
        update = layers.Conv1D(WIDTH, size, activation="relu")(x)
        return layers.Add()([layers.Cropping1D(size // 2)(x), update])

    signal = Input((length_s, CONTEXT_SHAPE[1]))
    x = layers.Conv1D(WIDTH, 8, strides=4, activation="relu")(signal)
    x = residual(residual(x, 5), 5)
    x = layers.Conv1D(WIDTH, 6, strides=3, activation="relu")(x)
    x = residual(residual(x, 5), 5)
    x = layers.Conv1D(2 * WIDTH, 5, strides=5, activation="relu")(x)
    x = layers.Conv1D(WIDTH, 5, activation="relu")(layers.Dropout(0.2)(x))
    return Model(signal, layers.Dense(1, activation="sigmoid")(x))
