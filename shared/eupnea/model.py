"""Running TFLite models."""

import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError

_STDERR_LOCK = threading.Lock()


class Model:
    """A TFLite file with one float input, whose shape may change between calls. It is thread-safe."""

    def __init__(self, path: Path) -> None:
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot read the model: {error.strerror}") from error
        try:
            self._interpreter = _interpreter_type()(model_content=content, num_threads=1)
            with _STDERR_LOCK, _quiet_stderr():
                self._interpreter.allocate_tensors()
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{path}: not a TFLite model") from error
        self.path = path
        #: Names the weights in reports.
        self.version = f"{path.name} {hashlib.sha256(content).hexdigest()[:8]}"
        details = self._interpreter.get_input_details()[0]
        #: -1 stands for a free dimension.
        self.input_shape: tuple[int, ...] = tuple(int(n) for n in details["shape_signature"])
        self._input = details["index"]
        self._output = self._interpreter.get_output_details()[0]["index"]
        self._lock = threading.Lock()
        self._allocated: tuple[int, ...] | None = None

    def __call__(self, batch: NDArray[Any]) -> NDArray[np.float32]:
        with self._lock:
            if batch.shape != self._allocated:
                self._interpreter.resize_tensor_input(self._input, batch.shape)
                self._interpreter.allocate_tensors()
                self._allocated = batch.shape
            self._interpreter.set_tensor(self._input, np.ascontiguousarray(batch, dtype=np.float32))
            self._interpreter.invoke()
            result: NDArray[np.float32] = self._interpreter.get_tensor(self._output)
        return result


def load_model(path: Path) -> Model:
    """The model at `path`, shared by all nights and beds until the file changes."""
    return _load(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=16)
def _load(path: Path, _modified_ns: int) -> Model:
    return Model(path)


@contextmanager
def _quiet_stderr() -> Iterator[None]:
    """The runtime announces its delegate from C++ on the first allocation, and has no switch for that."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _interpreter_type() -> Any:
    try:
        from ai_edge_litert.interpreter import Interpreter
    except ImportError:
        from tflite_runtime.interpreter import Interpreter
    return Interpreter
