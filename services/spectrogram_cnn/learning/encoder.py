"""The default encoder: YAMNet's lower layers as they are, and a pruned top distilled from the whole."""

import contextlib
import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from spectrogram_cnn.learning.augment import Bedroom
from spectrogram_cnn.learning.clips import Clip
from spectrogram_cnn.learning.examples import draw_patches, label_sounds
from spectrogram_cnn.learning.yamnet import SNORING_CLASS, Layer, Network, prune, read_yamnet, through
from spectrogram_cnn.mel import BANDS, FRAMES

#: The lower layers hold a twentieth of the weights and no channel to spare.
_KEPT_LAYERS = 12
#: Channels in the layers above them, where YAMNet has 512 and, in the last two, 1024.
_WIDTHS = (352, 352, 320, 256, 224, 192, 256, 256)
_BATCH = 32
_LEARNING_RATE = 4e-3
#: Softens the teacher, so that its opinion of unlikely classes is passed on too.
_TEMPERATURE = 3.0
_SNORE_LOSS_SHARE = 0.05
#: Patches that choose the channels to keep, and that set the ranges of int8.
_PRUNING_PATCHES, _QUANTISING_PATCHES = 2000, 500


def distil_encoder(
    yamnet: Path, clips: Sequence[Clip], bedroom: Bedroom, count: int, epochs: int, say: Callable[[str], None]
) -> bytes:
    """An int8 TFLite model from a patch to its embedding, followed by its own logit of snoring."""
    whole = read_yamnet(yamnet)
    bottom, top = whole.layers[:_KEPT_LAYERS], replace(whole, layers=whole.layers[_KEPT_LAYERS:])

    def forward(patches: Any) -> tuple[Any, Any]:
        maps = through(bottom, patches[..., None])
        return maps, top.logits(maps)

    teacher = tf.function(forward, input_signature=[tf.TensorSpec((None, FRAMES, BANDS))])
    examples = label_sounds(clips, lambda batch: teacher(batch)[1].numpy()[:, SNORING_CLASS])
    say(f"{len(examples)} sounds, {sum(example.snore for example in examples)} of them snores")
    patches, snore = np.empty((count, FRAMES, BANDS), np.float16), np.empty(count, np.float32)
    for index, (example, patch) in enumerate(draw_patches(examples, bedroom, count, seed=0)):
        patches[index], snore[index] = patch, example.snore
    batches = (teacher(batch.astype(np.float32)) for batch in np.array_split(patches, count // _BATCH))
    results = [(maps.numpy().astype(np.float16), logits.numpy()) for maps, logits in batches]
    maps, teacher_logits = (np.concatenate(parts) for parts in zip(*results, strict=True))
    say(f"{count} patches scored by YAMNet")
    pruned = prune(top, _WIDTHS, maps[:_PRUNING_PATCHES].astype(np.float32))
    student = _fine_tune(pruned, maps, teacher_logits, snore, epochs, say)
    return _quantise(bottom, student, patches[:_QUANTISING_PATCHES].astype(np.float32))


def _fine_tune(
    start: Network,
    maps: NDArray[np.float16],
    teacher_logits: NDArray[np.float32],
    snore: NDArray[np.float32],
    epochs: int,
    say: Callable[[str], None],
) -> Network:
    # Folding left each channel at a scale of its own, so each weight moves in units of its channel's size.
    parts: list[Any] = [*start.layers, start]
    units = [_channel_size(part) for part in parts]
    kernels = [tf.Variable(part.kernel / unit) for part, unit in zip(parts, units, strict=True)]
    biases = [tf.Variable(part.bias) for part in parts]
    snoring = np.arange(teacher_logits.shape[1]) == SNORING_CLASS

    def current() -> Network:
        *layers, top = [
            replace(part, kernel=kernel * unit, bias=bias + 0)
            for part, kernel, unit, bias in zip(parts, kernels, units, biases, strict=True)
        ]
        return Network(layers, top.kernel, top.bias)

    steps = len(maps) // _BATCH
    optimiser = keras.optimizers.Adam(
        keras.optimizers.schedules.CosineDecay(
            0.0, steps * epochs, warmup_target=_LEARNING_RATE, warmup_steps=100
        )
    )

    def step(batch: Any, wanted: Any, labels: Any) -> Any:
        cross_entropy = tf.nn.sigmoid_cross_entropy_with_logits
        with tf.GradientTape() as tape:
            logits = current().logits(tf.cast(batch, tf.float32))
            soft = tf.sigmoid(wanted / _TEMPERATURE)
            teacher_entropy = cross_entropy(soft, wanted / _TEMPERATURE)
            divergence = cross_entropy(soft, logits / _TEMPERATURE) - teacher_entropy
            imitation = tf.reduce_mean(divergence * ~snoring) * _TEMPERATURE**2
            detection = tf.reduce_mean(cross_entropy(labels, logits[:, SNORING_CLASS]))
            loss = imitation + _SNORE_LOSS_SHARE * detection
        optimiser.apply(tape.gradient(loss, kernels + biases), kernels + biases)
        return imitation, detection

    compiled, rng = tf.function(step), np.random.default_rng(0)
    for epoch in range(epochs):
        order = rng.permutation(len(maps))[: steps * _BATCH].reshape(steps, _BATCH)
        losses = np.mean([compiled(maps[rows], teacher_logits[rows], snore[rows]) for rows in order], axis=0)
        say(f"encoder epoch {epoch + 1}: imitation loss {losses[0]:.4f}, snore loss {losses[1]:.3f}")
    return current()


def _channel_size(part: Any) -> NDArray[np.float32]:
    axes = (0, 1) if getattr(part, "depthwise", False) else tuple(range(part.kernel.ndim - 1))
    size: NDArray[np.float32] = np.sqrt(np.square(part.kernel).mean(axis=axes, keepdims=True)) + 1e-6
    return size


def _quantise(bottom: Sequence[Layer], network: Network, sample: NDArray[np.float32]) -> bytes:
    """Whole int8, unlike `save_tflite`: it runs three times as fast as int8 weights alone."""
    column = slice(SNORING_CLASS, SNORING_CLASS + 1)
    kernel, bias = network.kernel[:, column], network.bias[column]

    def encode(patch: Any) -> Any:
        embedding = network.embed(through(bottom, patch[..., None]))
        # Bounded, as the logit shares its 256 levels with the embedding.
        return tf.concat([embedding, tf.clip_by_value(embedding @ kernel + bias, -6.0, 6.0)], axis=1)

    function = tf.function(encode, autograph=False).get_concrete_function(tf.TensorSpec((1, FRAMES, BANDS)))
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function], tf.Module())
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.representative_dataset = lambda: ([patch[None]] for patch in sample)
    with contextlib.redirect_stdout(io.StringIO()):
        content: bytes = converter.convert()
    return content
