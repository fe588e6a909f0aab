"""The detectors that `model` can name: a gate that finds sounds, and a judge of each."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eupnea.errors import InputError
from eupnea.model import Model, load_model
from spectrogram_cnn.energy import EnergyGate
from spectrogram_cnn.gate import LoudnessGate, SoundInContext
from spectrogram_cnn.mel import BANDS, FRAMES, patches

WEIGHTS = Path(__file__).parent / "weights"
ENCODER_FILE, HEAD_FILE, PUBLISHED_FILE = "encoder.tflite", "snore.tflite", "published.tflite"
#: A long sound's second patch is skipped after a first that is this sure, which nearly halves the work.
_SURE_LOGIT = 2.5


@dataclass(frozen=True)
class Detector:
    """`judge` gives the logit that a sound is a snore; with none, every sound is one."""

    about: str
    gate: Callable[[], LoudnessGate | EnergyGate]
    judge: Callable[[SoundInContext], float] | None = None
    network: Model | None = None


def load_detector(model: str) -> Detector:
    if model == "energy":
        return Detector("Wiener filter and energy threshold", EnergyGate)
    path = {"default": WEIGHTS / HEAD_FILE, "published": WEIGHTS / PUBLISHED_FILE}.get(model)
    path = path or Path(model).expanduser()
    if not path.is_file():
        raise InputError(f'spectrogram-cnn: model "{model}" is not default, published, energy or a file')
    network = load_model(path)
    takes_features = len(network.input_shape) == 2  # the published network takes a spectrogram
    return _with_encoder(network) if takes_features else _published(network)


def load_encoder(folder: Path) -> Model:
    """The encoder in `folder`, or else the shipped one."""
    path = folder / ENCODER_FILE
    encoder = load_model(path if path.is_file() else WEIGHTS / ENCODER_FILE)
    if encoder.input_shape[1:] != (FRAMES, BANDS):
        raise InputError(f"{path}: not an encoder from `eupnea train spectrogram-cnn`")
    return encoder


def _with_encoder(head: Model) -> Detector:
    encoder = load_encoder(head.path.parent)
    blank = encoder(np.zeros((1, FRAMES, BANDS)))
    if head.input_shape[1] != blank.shape[1] or head(blank).shape != (1, 1):
        raise _unknown(head)

    def judge(sound: SoundInContext) -> float:
        logits = []
        for patch in patches(sound):
            logits.append(float(head(encoder(patch[None]))[0, 0]))
            if abs(logits[0]) > _SURE_LOGIT:
                break
        return sum(logits) / len(logits)

    return Detector(f"loudness gate and CNN ({encoder.version}, {head.version})", LoudnessGate, judge, head)


def _published(network: Model) -> Detector:
    from spectrogram_cnn.published import CLASSES, SHAPE, WINDOW_SAMPLES, spectrogram

    if network.input_shape[1:] != SHAPE or network(np.zeros((1, *SHAPE))).shape != (1, len(CLASSES)):
        raise _unknown(network)

    def judge(sound: SoundInContext) -> float:
        window = sound.around((sound.start + sound.end) // 2, WINDOW_SAMPLES)
        chances = network(spectrogram(window)[None])[0]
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
