"""The fitted numbers behind the verdict, and their formulas. MODEL.md says where they come from."""

import math
from functools import cache
from pathlib import Path

import msgspec
from msgspec import Struct

from eupnea.errors import InputError

SHIPPED = Path(__file__).with_name("calibration.json")
#: Closer to 0 or 1 than this, a probability says no more.
SUREST = 0.001
FULL_NIGHT_H = 7.0


class Fusion(Struct, frozen=True, forbid_unknown_fields=True):
    """A logistic regression on the two sensors' log odds."""

    oximetry: float
    heart: float
    bias: float

    def __call__(self, oximetry: float | None, heart: float | None) -> float | None:
        """One probability for a minute, from whichever sensors could judge it."""
        if oximetry is None or heart is None:
            return heart if oximetry is None else oximetry
        odds = self.oximetry * log_odds(oximetry) + self.heart * log_odds(heart) + self.bias
        return round(0.5 + 0.5 * math.tanh(odds / 2), 3)


class Curve(Struct, frozen=True, forbid_unknown_fields=True):
    """An hourly count to an AHI: `linear` x + `square` x²."""

    linear: float
    square: float

    def __call__(self, per_h: float) -> float:
        return max(self.linear * per_h + self.square * per_h**2, 0.0)


class Calibration(Struct, frozen=True, forbid_unknown_fields=True):
    """Estimates are averaged, and their errors stated, as square roots of the AHI, where errors are even."""

    fusion: Fusion
    #: From apnea minutes an hour, and from 3 % desaturations an hour.
    from_minutes: Curve
    from_odi: Curve
    #: The part of the oximeter's estimate that comes from desaturations; the rest comes from minutes.
    odi_weight: float
    #: The heart's part when both sensors lasted equally long.
    heart_weight: float
    #: Half the width of the range after a full night.
    oximetry_margin: float
    heart_margin: float
    #: What a short night adds to it: this, times the root of (1 / hours - 1 / 7).
    short_night_margin: float


def log_odds(probability: float) -> float:
    probability = min(max(probability, SUREST), 1 - SUREST)
    return math.log(probability / (1 - probability))


def load_calibration(model: str) -> Calibration:
    """The shipped calibration for "default", and otherwise the file of that name."""
    return _shipped() if model == "default" else _read(Path(model).expanduser())


@cache
def _shipped() -> Calibration:
    return _read(SHIPPED)


def _read(path: Path) -> Calibration:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Calibration)
    except OSError as error:
        raise InputError(f"{path}: cannot read the calibration: {error.strerror}") from error
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a calibration from `eupnea train night-summary`: {error}") from error
