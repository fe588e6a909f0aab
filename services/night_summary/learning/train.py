"""`eupnea train night-summary`."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from eupnea.errors import InputError
from night_summary.learning.cases import HEART_FOLDER, OXIMETRY_FOLDER, load_cases, make_missing_predictions
from night_summary.learning.fitting import fit
from night_summary.learning.scored import scored_nights

OximetryFolder = Annotated[Path, typer.Option(help="spo2-apnea's out-of-fold predictions.")]
HeartFolder = Annotated[Path, typer.Option(help="ecg-lenet's out-of-fold predictions.")]


def train(
    oximetry: OximetryFolder = OXIMETRY_FOLDER,
    heart: HeartFolder = HEART_FOLDER,
    out: Annotated[Path, typer.Option(help="The folder for calibration.json.")] = Path(
        "build/models/night-summary"
    ),
) -> None:
    """Fit the fusion of minutes, the AHI estimate and its range."""
    scored = scored_nights()
    make_missing_predictions(oximetry, heart)
    calibration = fit(load_cases(oximetry, heart, scored), scored)
    path = out / "calibration.json"
    try:
        out.mkdir(parents=True, exist_ok=True)
        path.write_bytes(msgspec.json.format(msgspec.json.encode(calibration)) + b"\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write the calibration: {error.strerror}") from error
    print(f'To use it, set model = "{path.resolve()}" under [services.night-summary]')
