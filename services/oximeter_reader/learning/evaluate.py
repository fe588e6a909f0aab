"""`eupnea evaluate oximeter-reader`: each calibration curve against a reference oximeter."""

import csv
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from eupnea import ppg
from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.learning.datasets import dataset

#: Each published clip begins with samples taken while the LEDs were still coming on.
_WARM_UP_SAMPLES = 3


def evaluate(
    clips: Annotated[
        Path | None,
        typer.Argument(
            help="A CSV with columns clip, reference_spo2, red and ir. Default: the public clips."
        ),
    ] = None,
    rate_hz: Annotated[float, typer.Option(help="Samples a second in the clips.")] = 64.0,
) -> None:
    """Show each curve's error on clips of raw light with a known saturation, and fit a line to them."""
    path = clips or dataset("devices/max30102") / "hypoxia-clips.csv"
    ratios, references = measure_clips(path, rate_hz)
    read = np.isfinite(ratios)
    print(f"{path.name}: {read.sum()} of {read.size} clips gave a reading. Errors are in points of SpO2.")
    ratios, references = ratios[read], references[read]
    if len(set(references)) < 2:
        raise InputError(f"{path}: readings at two or more saturations are needed")
    slope, intercept = np.polyfit(ratios, references, 1)
    fitted = (0.0, round(float(slope), 1), round(float(intercept), 1))
    print(f"{'curve':<20}{'RMS':>6}{'bias':>7}{'largest':>9}{'dip shown for a true 4':>25}")
    for name, curve in [*ppg.CURVES.items(), ("fitted to these", fitted)]:
        errors = ppg.saturation_pct(ratios, curve) - references
        # What decides the ODI: the fall shown when the fitted line goes from 96 to 92.
        top, bottom = ppg.saturation_pct((np.array([96, 92]) - intercept) / slope, curve)
        rms = np.sqrt(np.mean(errors**2))
        print(f"{name:<20}{rms:>6.1f}{errors.mean():>+7.1f}{np.abs(errors).max():>9.1f}{top - bottom:>25.1f}")
    print(
        f"The default is {ppg.DEFAULT_CURVE}. The fitted line, scored on its own data: curve = {list(fitted)}"
    )


def measure_clips(path: Path, rate_hz: float) -> tuple[Floats, Floats]:
    """Each clip's median R (NaN if it gives no reading) and its reference saturation."""
    clips = defaultdict(list)
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                clips[row["clip"]].append([float(row[name]) for name in ("red", "ir", "reference_spo2")])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(
            f"{path}: needs the columns clip, reference_spo2, red and ir, with numbers"
        ) from error
    ratios = []
    for rows in clips.values():
        red, infrared, _ = np.array(rows)[_WARM_UP_SAMPLES:].T
        measured = ppg.measure(red, infrared, rate_hz).ratio
        ratios.append(np.nanmedian(measured) if np.isfinite(measured).any() else np.nan)
    return np.array(ratios), np.array([rows[0][2] for rows in clips.values()])
