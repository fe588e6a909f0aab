"""The dilated network and its training.

The shipped model has `masked.CHANNELS`. Unless told so, these functions make the form that reads
`tachogram.network_input`, which released programs expect.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecg_lenet.learning.augment import PAIRS, STEPS_PER_MINUTE, batches
from ecg_lenet.tachogram import BEFORE, CHANNELS, JUDGED, WINDOW_SAMPLES
from eupnea.learning.beat_data import LabelledBeats

STEPS = 6000
WIDTH = 32
LEARNING_RATE = 5e-3
#: Compiling with XLA makes a step a quarter faster, which repays its own time only over a long run.
LEAST_COMPILED_STEPS = 1000
#: The weight in the loss of the squared change that damage makes to a window's mean probability.
CONSISTENCY = 4.0


def build_network(channels: int = CHANNELS) -> Any:
    """Tachogram windows to a logit every 12 s."""
    import keras
    from keras import layers

    def convolve(x: Any, filters: int, size: int, **shape: int) -> Any:
        x = layers.Conv1D(filters, size, padding="same", use_bias=False, **shape)(x)
        return layers.ReLU()(layers.BatchNormalization(momentum=0.95)(x))

    window = keras.Input((WINDOW_SAMPLES, channels))
    x = convolve(convolve(window, WIDTH // 2, 7, strides=2), WIDTH, 5, strides=2)
    x = convolve(layers.MaxPooling1D(2)(x), WIDTH, 5)
    x = convolve(layers.MaxPooling1D(3)(x), WIDTH, 3)
    for dilation in (1, 2, 4, 8, 16):
        x = layers.Add()([x, layers.SpatialDropout1D(0.1)(convolve(x, WIDTH, 3, dilation_rate=dilation))])
        if dilation == 4:
            # The whole window tells the later layers what is usual for this sleeper.
            x = layers.Add()([x, layers.Dense(WIDTH)(layers.GlobalAveragePooling1D(keepdims=True)(x))])
    return keras.Model(window, layers.Dense(1)(layers.Dropout(0.1)(x)))


def fit_network(nights: Sequence[LabelledBeats], steps: int, seed: int, channels: int = CHANNELS) -> Any:
    import keras

    keras.utils.set_random_seed(seed)
    network = build_network(channels)
    rate = keras.optimizers.schedules.CosineDecay(
        LEARNING_RATE / 10, steps - steps // 10, warmup_target=LEARNING_RATE, warmup_steps=steps // 10
    )
    network.compile(
        keras.optimizers.AdamW(rate, weight_decay=0.05), _loss, jit_compile=steps >= LEAST_COMPILED_STEPS
    )
    examples = (
        (windows, np.concatenate([labels, weights[..., None]], axis=-1))
        for windows, labels, weights in batches(nights, np.random.default_rng(seed), channels)
    )
    network.fit(examples, steps_per_epoch=steps, shuffle=False, verbose=0)
    return network


def _loss(labels_and_weights: Any, logits: Any) -> Any:
    """Cross-entropy, and a penalty where a damaged window reads higher or lower than its recorded twin.

    With labels alone, damage draws every answer towards the average sleeper's.
    """
    from keras import ops

    labels, weights, logits = labels_and_weights[..., 0], labels_and_weights[..., 1], logits[..., 0]
    errors = ops.binary_crossentropy(labels, logits, from_logits=True)
    cross_entropy = ops.sum(errors * weights) / ops.maximum(ops.sum(weights), 1)
    # Closed-up holes move the damaged window's labels, so the twins are compared wherever it has one.
    shared = weights[PAIRS:]
    changes = (ops.sigmoid(logits[PAIRS:]) - ops.sigmoid(logits[:PAIRS])) * shared
    mean_changes = ops.sum(changes, axis=1) / ops.maximum(ops.sum(shared, axis=1), 1)
    return cross_entropy + CONSISTENCY * ops.mean(ops.square(mean_changes))


def ensemble(networks: Sequence[Any]) -> Any:
    """What the service runs: one window to the probabilities of its judged minutes, by the mean logit."""
    import keras

    window = keras.Input(networks[0].input_shape[1:], batch_size=1)
    logits: Any = sum(network(window) for network in networks) / len(networks)
    first = BEFORE * STEPS_PER_MINUTE + STEPS_PER_MINUTE // 2
    middles = logits[:, first : first + JUDGED * STEPS_PER_MINUTE : STEPS_PER_MINUTE, 0]
    return keras.Model(window, keras.ops.sigmoid(middles))
