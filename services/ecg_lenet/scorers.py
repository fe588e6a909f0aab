"""The networks that give a minute's apnea probability, and the calibration that goes with each."""

from pathlib import Path
from typing import Protocol

import msgspec
import numpy as np

from ecg_lenet import published, tachogram
from ecg_lenet.beats import BeatSeries
from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.model import Model, load_model

BUILT_IN = {name: Path(__file__).parent / f"{name}.tflite" for name in ("default", "published")}


class Calibration(msgspec.Struct, frozen=True):
    """A night's AHI is `intercept + slope * mean probability`, and at least 0. Kept beside the model."""

    intercept: float
    slope: float

    def ahi(self, mean_probability: float) -> float:
        return max(self.intercept + self.slope * mean_probability, 0.0)


class Scorer(Protocol):
    """Scores `judged` minutes at once, from their beats and those of the minutes `before` and `after`."""

    before: int
    judged: int
    after: int
    about: str
    needs_ecg: bool

    def score(self, beats: BeatSeries, first_minute: int) -> Floats:
        """A probability for each minute, NaN where there is none."""


class ContextNet:
    """The default: an ensemble of dilated convolutional networks on intervals alone."""

    before, judged, after = tachogram.BEFORE, tachogram.JUDGED, tachogram.AFTER
    needs_ecg = False

    def __init__(self, model: Model) -> None:
        self._model = model
        self.about = f"Dilated convolutional network on beat intervals ({model.version})"

    def score(self, beats: BeatSeries, first_minute: int) -> Floats:
        grid_s = (first_minute - self.before) * 60 + np.arange(tachogram.WINDOW_SAMPLES) / tachogram.RATE_HZ
        series = tachogram.tachogram(beats.times_s, beats.rr_s, grid_s)
        probabilities = self._model(tachogram.network_input(series[None]))[0].astype(float)
        present = np.isfinite(series[:, 0]).reshape(tachogram.WINDOW_MINUTES, -1).mean(axis=1)
        judged = slice(self.before, self.before + self.judged)
        # Apnea shows as a cycle of about a minute, which cannot be seen or ruled out in less than a few.
        enough = (present >= 0.5) & (np.convolve(present, np.ones(9), "same") >= 3)
        return np.where(enough[judged], probabilities, np.nan)


class LeNet:
    """The published network, on intervals alone or with R amplitudes."""

    before, judged, after = published.SIDE_MINUTES, 1, published.SIDE_MINUTES

    def __init__(self, model: Model) -> None:
        self._model = model
        self._channels = model.input_shape[2]
        self.needs_ecg = self._channels == 2
        reads = "beat intervals and R amplitudes" if self.needs_ecg else "beat intervals"
        self.about = f"Published LeNet on {reads} ({model.version})"

    def score(self, beats: BeatSeries, first_minute: int) -> Floats:
        window = published.published_window(beats, first_minute)
        if window is None or (self.needs_ecg and np.isnan(window.amplitudes_uv).any()):
            return np.array([np.nan])
        return self._model(published.lenet_input(window, self._channels)[None])[0, 1:].astype(float)


def model_path(name: str) -> Path:
    path = BUILT_IN.get(name) or Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"ecg-lenet: model {name!r} is neither a file nor one of: {', '.join(BUILT_IN)}")
    return path


def load_scorer(path: Path) -> Scorer:
    """The scorer for a TFLite file, whose form is told by the shape of its input."""
    model = load_model(path)
    shape = model.input_shape[1:]
    forms: dict[tuple[int, ...], tuple[type[ContextNet | LeNet], int]] = {
        (tachogram.WINDOW_SAMPLES, tachogram.CHANNELS): (ContextNet, tachogram.JUDGED),
        (published.SAMPLES, 1): (LeNet, 2),
        (published.SAMPLES, 2): (LeNet, 2),
    }
    if shape not in forms or model(np.zeros((1, *shape))).shape != (1, forms[shape][1]):
        raise InputError(f"{path}: not a heart model; `eupnea train ecg-lenet` makes one")
    return forms[shape][0](model)


def load_calibration(model: Path) -> Calibration | None:
    """The `.json` file beside a model. Without one, the model gives minutes but no AHI."""
    path = model.with_suffix(".json")
    try:
        return msgspec.json.decode(path.read_bytes(), type=Calibration)
    except FileNotFoundError:
        return None
    except (OSError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot read the model's AHI calibration: {error}") from error
