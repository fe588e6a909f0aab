"""The detectors that `model` can name: a gate that finds sounds, and a judge of each."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.model import Model, load_model
from spectrogram_cnn.blocks import excerpt
from spectrogram_cnn.energy import EnergyGate
from spectrogram_cnn.gate import Heard, LoudnessGate
from spectrogram_cnn.mel import BANDS, FRAMES, patches

WEIGHTS = Path(__file__).parent / "weights"
ENCODER_FILE, HEAD_FILE, PUBLISHED_FILE = "encoder.tflite", "snore.tflite", "published.tflite"


@dataclass(frozen=True)
class Detector:
    """`judge` gives the logit that a sound is a snore; with none, every sound is one."""

    about: str
    gate: Callable[[], LoudnessGate | EnergyGate]
    judge: Callable[[Heard], float] | None = None
    network: Model | None = None


def load_detector(model: str) -> Detector:
    if model == "energy":
        return Detector("Wiener filter and energy threshold", EnergyGate)
    path = {"default": WEIGHTS / HEAD_FILE, "published": WEIGHTS / PUBLISHED_FILE}.get(model)
    path = path or Path(model).expanduser()
    if not path.is_file():
        raise InputError(f'spectrogram-cnn: model "{model}" is not default, published, energy or a file')
    network = load_model(path)
    return _with_encoder(network) if len(network.input_shape) == 2 else _published(network)


def load_encoder(folder: Path) -> Model:
    """The encoder in `folder`, or else the shipped one."""
    path = folder / ENCODER_FILE
    encoder = load_model(path if path.is_file() else WEIGHTS / ENCODER_FILE)
    if encoder.input_shape[1:] != (FRAMES, BANDS):
        raise InputError(f"{path}: not an encoder from `eupnea train spectrogram-cnn`")
    return encoder


def encode(encoder: Model, batch: list[NDArray[np.float32]] | NDArray[np.float32]) -> NDArray[np.float32]:
    """A row of features for each patch; the last is the encoder's own logit of snoring."""
    # One at a time: another batch size would make the interpreter plan its memory again.
    return np.concatenate([encoder(patch[None]) for patch in batch])


def _with_encoder(head: Model) -> Detector:
    encoder = load_encoder(head.path.parent)
    blank = encode(encoder, np.zeros((1, FRAMES, BANDS), np.float32))
    if head.input_shape[1] != blank.shape[1] or head(blank).shape != (1, 1):
        raise _unknown(head)

    def judge(sound: Heard) -> float:
        features = encode(encoder, patches(sound))
        return float(head(features.sum(axis=0, keepdims=True) / len(features))[0, 0])

    return Detector(f"loudness gate and CNN ({encoder.version}, {head.version})", LoudnessGate, judge, head)


def _published(network: Model) -> Detector:
    from spectrogram_cnn.published import CLASSES, SHAPE, WINDOW_SAMPLES, spectrogram

    if network.input_shape[1:] != SHAPE or network(np.zeros((1, *SHAPE))).shape != (1, len(CLASSES)):
        raise _unknown(network)

    def judge(sound: Heard) -> float:
        start = max(
            0, min(len(sound.samples) - WINDOW_SAMPLES, (sound.start + sound.end - WINDOW_SAMPLES) // 2)
        )
        chances = network(spectrogram(excerpt(sound.samples, start, WINDOW_SAMPLES))[None])[0]
        chance = float(chances[CLASSES.index("snoring")].clip(1e-6, 1 - 1e-6))
        return float(np.log(chance / (1 - chance)))

    return Detector(
        f"loudness gate and the published 12-class CNN ({network.version})", LoudnessGate, judge, network
    )


def _unknown(network: Model) -> InputError:
    return InputError(
        f"{network.path}: not a snore model; name the {HEAD_FILE} or {PUBLISHED_FILE} that "
        "`eupnea train spectrogram-cnn` wrote"
    )
