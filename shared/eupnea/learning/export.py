"""Keras models to TFLite files."""

import contextlib
import io
import tempfile
from pathlib import Path
from typing import Any


def save_tflite(model: Any, path: Path, *, int8_weights: bool = False) -> None:
    """Write a Keras model as TFLite. Dimensions that are None in its input stay free."""
    import tensorflow as tf

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        model.export(folder, format="tf_saved_model", verbose=False)
        converter = tf.lite.TFLiteConverter.from_saved_model(folder)
        if int8_weights:
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
        content = converter.convert()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
