"""The default network and its training."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecg_lenet.learning.augment import STEPS_PER_MINUTE, batches
from ecg_lenet.tachogram import BEFORE, CHANNELS, JUDGED, WINDOW_SAMPLES
from eupnea.learning.beat_data import LabelledBeats

STEPS = 3000
WIDTH = 32
LEARNING_RATE = 5e-3


def build_network() -> Any:
    """Tachogram windows to a logit every 12 s."""
    import keras
    from keras import layers

    def convolve(x: Any, filters: int, size: int, **shape: int) -> Any:
        x = layers.Conv1D(filters, size, padding="same", use_bias=False, **shape)(x)
        return layers.ReLU()(layers.BatchNormalization(momentum=0.95)(x))

    window = keras.Input((WINDOW_SAMPLES, CHANNELS))
    x = convolve(convolve(window, WIDTH // 2, 7, strides=2), WIDTH, 5, strides=2)
    x = convolve(layers.MaxPooling1D(2)(x), WIDTH, 5)
    x = convolve(layers.MaxPooling1D(3)(x), WIDTH, 3)
    for dilation in (1, 2, 4, 8, 16):
        x = layers.Add()([x, layers.SpatialDropout1D(0.1)(convolve(x, WIDTH, 3, dilation_rate=dilation))])
        if dilation == 4:
            # The whole window tells the later layers what is usual for this sleeper.
            x = layers.Add()([x, layers.Dense(WIDTH)(layers.GlobalAveragePooling1D(keepdims=True)(x))])
    return keras.Model(window, layers.Dense(1)(layers.Dropout(0.1)(x)))


def fit_network(nights: Sequence[LabelledBeats], steps: int, seed: int) -> Any:
    import keras

    keras.utils.set_random_seed(seed)
    network = build_network()
    rate = keras.optimizers.schedules.CosineDecay(
        LEARNING_RATE / 10, steps - steps // 10, warmup_target=LEARNING_RATE, warmup_steps=steps // 10
    )
    loss = keras.losses.BinaryCrossentropy(from_logits=True)
    network.compile(keras.optimizers.AdamW(rate, weight_decay=0.05), loss)
    network.fit(batches(nights, np.random.default_rng(seed)), steps_per_epoch=steps, shuffle=False, verbose=0)
    return network


def ensemble(networks: Sequence[Any]) -> Any:
    """What the service runs: one window to the probabilities of its judged minutes, by the mean logit."""
    import keras

    window = keras.Input((WINDOW_SAMPLES, CHANNELS), batch_size=1)
    logits: Any = sum(network(window) for network in networks) / len(networks)
    first = BEFORE * STEPS_PER_MINUTE + STEPS_PER_MINUTE // 2
    middles = logits[:, first : first + JUDGED * STEPS_PER_MINUTE : STEPS_PER_MINUTE, 0]
    return keras.Model(window, keras.ops.sigmoid(middles))
