"""YAMNet (Google, Apache 2.0) read from its SavedModel, and thinned to fewer channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from scipy.linalg import qr

from eupnea.errors import InputError

#: Its place among YAMNet's 521 classes.
SNORING_CLASS = 38
_CONVOLUTIONS = 27
#: The convolutions with a stride of 2.
_HALVING = (0, 3, 7, 11, 23)
_BATCH_NORM_EPSILON = 1e-4


@dataclass(frozen=True)
class Layer:
    """A convolution with its batch normalisation folded in. Full and depthwise ones alternate."""

    kernel: Any
    bias: Any
    stride: int
    depthwise: bool

    def linear(self, maps: Any) -> Any:
        convolve = tf.nn.depthwise_conv2d if self.depthwise else tf.nn.conv2d
        return tf.nn.bias_add(
            convolve(maps, self.kernel, [1, self.stride, self.stride, 1], "SAME"), self.bias
        )

    def __call__(self, maps: Any) -> Any:
        return tf.nn.relu(self.linear(maps))


@dataclass(frozen=True)
class Network:
    """Layers, a mean over time and frequency, and a linear map to the 521 AudioSet classes."""

    layers: Sequence[Layer]
    kernel: Any
    bias: Any

    def embed(self, maps: Any) -> Any:
        return tf.reduce_mean(through(self.layers, maps), axis=(1, 2))

    def logits(self, maps: Any) -> Any:
        return self.embed(maps) @ self.kernel + self.bias


def through(layers: Sequence[Layer], maps: Any) -> Any:
    for layer in layers:
        maps = layer(maps)
    return maps


def read_yamnet(folder: Path) -> Network:
    try:
        checkpoint = tf.train.load_checkpoint(str(folder / "variables" / "variables"))
        weights = {
            (int(match[1]), match[2]): checkpoint.get_tensor(name)
            for name in checkpoint.get_variable_to_shape_map()
            if (match := re.search(r"_yamnet/layer_with_weights-(\d+)/(\w+)/\.ATTRIBUTES", name))
        }
        layers = []
        for index in range(_CONVOLUTIONS):
            depthwise, norm = index % 2 == 1, 2 * index + 1
            scale = 1 / np.sqrt(weights[norm, "moving_variance"] + _BATCH_NORM_EPSILON)
            kernel = weights[2 * index, "depthwise_kernel" if depthwise else "kernel"]
            kernel = kernel * (scale[:, None] if depthwise else scale)
            bias = weights[norm, "beta"] - weights[norm, "moving_mean"] * scale
            layers.append(Layer(kernel, bias, 2 if index in _HALVING else 1, depthwise))
        return Network(layers, weights[2 * _CONVOLUTIONS, "kernel"], weights[2 * _CONVOLUTIONS, "bias"])
    except (KeyError, ValueError, tf.errors.OpError) as error:
        raise InputError(f"{folder}: not a SavedModel of YAMNet") from error


def prune(network: Network, widths: Sequence[int], maps: NDArray[np.float32]) -> Network:
    """Keep `widths` channels of each full convolution, refitted to make up for those dropped before it."""
    layers: list[Layer] = []
    whole = thinned = tf.constant(maps)
    for index, width in zip(range(0, len(network.layers), 2), widths, strict=True):
        full, depthwise = network.layers[index], network.layers[index + 1 : index + 2]
        wanted = full.linear(whole)
        whole = through(depthwise, tf.nn.relu(wanted))
        next_kernel = network.layers[index + 2].kernel[0, 0] if depthwise else network.kernel
        kept = _select_channels(_rows(whole) * np.linalg.norm(next_kernel, axis=1), width)
        kernel, bias = _ridge_regression(_rows(thinned), _rows(wanted)[:, kept])
        added = [
            replace(full, kernel=kernel[None, None], bias=bias),
            *(replace(layer, kernel=layer.kernel[:, :, kept], bias=layer.bias[kept]) for layer in depthwise),
        ]
        thinned = through(added, thinned)
        layers += added
    return Network(layers, *_ridge_regression(_rows(thinned), _rows(whole) @ network.kernel + network.bias))


def _rows(maps: Any) -> NDArray[np.float32]:
    rows: NDArray[np.float32] = maps.numpy().reshape(-1, maps.shape[-1])
    return rows


def _select_channels(rows: NDArray[np.float32], count: int) -> NDArray[np.intp]:
    """By QR with column pivoting: the columns that, one by one, add most to what earlier ones explain."""
    values, vectors = np.linalg.eigh(np.cov(rows, rowvar=False))
    order: NDArray[np.intp] = qr((vectors * np.sqrt(values.clip(0))).T, mode="r", pivoting=True)[1]
    return np.sort(order[:count])


def _ridge_regression(inputs: NDArray[np.float32], outputs: NDArray[np.float32]) -> tuple[Any, Any]:
    centred = inputs - inputs.mean(axis=0)
    gram = (centred.T @ centred).astype(np.float64)
    ridge = 1e-3 * gram.diagonal().mean() * np.eye(len(gram))
    kernel = np.linalg.solve(gram + ridge, centred.T @ outputs).astype(np.float32)
    return kernel, outputs.mean(axis=0) - inputs.mean(axis=0) @ kernel
