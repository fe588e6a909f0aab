"""`eupnea train ssi-aggregator`: a four-class model of nights, from a user's own labelled nights."""

import importlib.util
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from eupnea.errors import InputError
from eupnea.export.files import write_files
from ssi_aggregator.classifier import WEIGHTS_FILES, Card, Method
from ssi_aggregator.learning.methods import Effort, fit
from ssi_aggregator.learning.table import read_nights
from ssi_aggregator.learning.validation import describe, fit_scaling, validate

_LIBRARIES = {"svm": ("sklearn", "skops"), "xgboost": ("xgboost",), "tabtransformer": ("keras", "tensorflow")}


def train(
    table: Annotated[
        Path,
        typer.Argument(help="CSV of nights: file (a summary.json), ahi, and optionally person, age, bmi."),
    ],
    method: Annotated[Method, typer.Option(help="The classifier.")] = "svm",
    out: Annotated[Path, typer.Option(help="Folder for the model.")] = Path("build/models/ssi-aggregator"),
    folds: Annotated[int, typer.Option(min=2, help="Folds for the held-out score.")] = 5,
    draws: Annotated[int, typer.Option(min=1, help="Draws in XGBoost's random search.")] = Effort.draws,
    epochs: Annotated[int, typer.Option(min=1, help="Epochs for the TabTransformer.")] = Effort.epochs,
    seed: Annotated[int, typer.Option(min=0)] = Effort.seed,
) -> None:
    """Train a classifier of AHI bands on snore timing, and score it on held-out people."""
    require_libraries(method)
    nights = read_nights(table)
    effort = Effort(draws=draws, epochs=epochs, seed=seed)
    write_files(out, {})  # fail before the training, not after it
    print(
        f"{nights.labels.size} nights of {nights.people.max() + 1} people; {folds} folds by person.",
        flush=True,
    )
    result = validate(method, nights, effort, folds)
    print(describe(method, result), flush=True)
    scaling = fit_scaling(nights.rows)
    fitted = fit(method, scaling.apply(nights.rows), nights.labels, nights.people, effort)
    fitted.save(out / WEIGHTS_FILES[method])
    card = Card(
        method=method,
        classes=nights.classes,
        features=nights.features,
        scaling=scaling,
        nights=nights.labels.size,
        balanced_accuracy=round(result.balanced_accuracy, 4),
        importances=result.importances,
    )
    write_files(out, {"model.json": msgspec.json.format(msgspec.json.encode(card))})
    # A JSON string is also a TOML one, backslashes and all.
    path = msgspec.json.encode(str(out.resolve() / "model.json")).decode()
    print(f"To use it, put this in eupnea.toml:\n\n[services.ssi-aggregator]\nmodel = {path}")


def require_libraries(method: Method) -> None:
    for name in _LIBRARIES[method]:
        if importlib.util.find_spec(name) is None:
            raise InputError(f"{method} needs {name}; install eupnea[train]")
