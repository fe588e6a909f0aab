"""`eupnea evaluate ssi-aggregator`: the three classifiers on the one public set of timed snoring."""

import csv
import gzip
from collections import defaultdict
from pathlib import Path
from typing import Annotated, get_args

import numpy as np
import typer

from eupnea.learning.datasets import dataset
from eupnea.messages.bands import AHI_BANDS
from ssi_aggregator.classifier import Method
from ssi_aggregator.features import TIMING_FEATURES, night_features
from ssi_aggregator.learning.methods import Effort
from ssi_aggregator.learning.train import require_libraries
from ssi_aggregator.learning.validation import Nights, describe, validate


def evaluate(
    method: Annotated[Method | None, typer.Option(help="One method; all three if left out.")] = None,
) -> None:
    """Tell severe nights from the rest in PSG-Audio, by snore timing, in five folds by night."""
    nights = psg_audio_nights(dataset("psg-audio"))
    sparse = int(np.isnan(nights.rows).all(axis=1).sum())
    print(f"{nights.labels.size} nights, {nights.labels.sum()} severe, {sparse} with too few snores.")
    print("The snores were scored from nasal pressure, so this says nothing of a microphone.")
    for each in [method] if method else get_args(Method):
        require_libraries(each)
        print(describe(each, validate(each, nights, Effort())), flush=True)


def psg_audio_nights(folder: Path) -> Nights:
    starts_s = defaultdict(set)
    with gzip.open(folder / "events.csv.gz", "rt") as file:
        for event in csv.DictReader(file):
            if event["type"] == "Snore":
                starts_s[event["night"]].add(float(event["start_s"]))
    with (folder / "nights.csv").open() as file:
        ahi = {row["night"]: float(row["ahi"]) for row in csv.DictReader(file)}
    features = [night_features(sorted(starts_s[night])) for night in ahi]
    return Nights(
        features=list(TIMING_FEATURES),
        classes=["not severe", "severe"],
        rows=np.array([[night[name] for name in TIMING_FEATURES] for night in features], dtype=float),
        labels=np.array([value >= AHI_BANDS["severe"] for value in ahi.values()], dtype=np.intp),
        people=np.arange(len(ahi)),
    )
