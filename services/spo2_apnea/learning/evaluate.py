"""`eupnea evaluate spo2-apnea`: every figure in MODEL.md, as Markdown tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from eupnea.arrays import Floats
from eupnea.learning.markdown import print_header, print_row, print_table
from eupnea.learning.metrics import score
from spo2_apnea.learning import pulse_check
from spo2_apnea.learning.oximetry_data import LabelledOximetry, load_nights, on_another_oximeter
from spo2_apnea.learning.pulse import PULSE, PulseTrainer
from spo2_apnea.learning.splits import BY_MINUTE, BY_PERSON, OUT, Splits, methods_named, write_out_of_fold
from spo2_apnea.pulse import PULSE_FILE
from spo2_apnea.scorers import DEFAULT, FILES, load_scorer

_SCORES = ("Accuracy", "Sensitivity", "Specificity", "F1", "AUC")
_GROUPS = {"C": "controls, AHI under 5", "ND": "AHI over 25, little desaturation", "D": "AHI over 25"}


def evaluate(
    method: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(FILES)}, {PULSE} or all; may be repeated.", show_default="all"),
    ] = None,
    models: Annotated[Path, typer.Option(help="Where the models of each split are kept.")] = OUT,
) -> None:
    """Measure the desaturation rule and the minute models, and write the default's out-of-fold minutes.

    The first run trains each method on six splits, which takes about 20 minutes on one core. Later
    runs reuse those models: delete the folder after changing a method.
    """
    named = method or ["all"]
    with_pulse = bool({PULSE, "all"} & set(named))
    # The pulse is measured beside the default.
    methods = methods_named([DEFAULT if name == PULSE else name for name in named])
    splits, others = Splits(models), load_nights("ucddb")
    _desaturations(splits.nights, others)

    print_header("Shipped model, on UCDDB", "Minutes found an hour", "Minutes scored an hour", *_SCORES)
    labels = np.concatenate([night.labels for night in others])
    for name in (*methods, "rule"):
        found = [night.scored_by(load_scorer(name)) for night in others]
        rates = (f"{60 * np.nanmean(minutes):.1f}" for minutes in (np.concatenate(found), labels))
        print_row(name, *rates, *_scores(others, found))

    for split in (*BY_PERSON, BY_MINUTE):
        if missing := [name for name in methods if not splits.path(name, split).exists()]:
            splits.train(missing, [split], partial(typer.echo, err=True))
    _comparison(splits, [*methods, "rule"])
    if DEFAULT in methods:
        _other_oximeters(splits)
        write_out_of_fold(models / "out-of-fold/hugcdn", splits.nights, splits.out_of_fold(DEFAULT))
        found = [night.scored_by(load_scorer(DEFAULT)) for night in others]
        write_out_of_fold(models / "out-of-fold/ucddb", others, found)
    if with_pulse:
        _train_missing_pulse_folds(models)
        print_table(pulse_check.TITLES, pulse_check.pulse_rows(splits))


def _train_missing_pulse_folds(models: Path) -> None:
    paths = {fold: models / split / PULSE_FILE for fold, split in enumerate(BY_PERSON)}
    if missing := {fold: path for fold, path in paths.items() if not path.exists()}:
        trainer = PulseTrainer()
        for fold, path in missing.items():
            typer.echo(f"Training {PULSE} into {path.parent}", err=True)
            trainer.fit(path, without_fold=fold)


def _desaturations(nights: list[LabelledOximetry], others: list[LabelledOximetry]) -> None:
    print_header("Nights", "Count", "ODI3: median (range)", "From a median baseline")
    groups = {
        f"HuGCDN {text}": [night for night in nights if night.name.rstrip("0123456789") == prefix]
        for prefix, text in _GROUPS.items()
    }
    for name, group in {**groups, "UCDDB": others}.items():
        rates = np.array([(night.figures.odi3, night.figures.odi3_median) for night in group], dtype=float)
        spreads = (f"{np.median(odi):.1f} ({odi.min():.1f} to {odi.max():.1f})" for odi in rates.T)
        print_row(name, str(len(group)), *spreads)


def _comparison(splits: Splits, methods: list[str]) -> None:
    print_header("HuGCDN, by person", *_SCORES, "Random minutes: accuracy", "F1", "AUC")
    for name in methods:
        scorer = splits.scorer(name, BY_MINUTE)
        accuracy, _, _, f1, auc = _scores(
            splits.nights, [night.scored_by(scorer) for night in splits.nights], splits.random_fifth
        )
        print_row(name, *_scores(splits.nights, splits.out_of_fold(name)), accuracy, f1, auc)


def _other_oximeters(splits: Splits) -> None:
    print_header(f"{DEFAULT}, by person", *_SCORES)
    random = np.random.default_rng(1)
    copies = {
        "A reading every 2 s": partial(LabelledOximetry.read_every, period_s=2),
        "A reading every 4 s": partial(LabelledOximetry.read_every, period_s=4),
        "Simulated other oximeters": partial(on_another_oximeter, random=random),
    }
    for name, copy in copies.items():
        nights = [copy(night) for night in splits.nights]
        print_row(name, *_scores(nights, splits.out_of_fold(DEFAULT, nights)))


def _scores(
    nights: list[LabelledOximetry], found: list[Floats], among: Sequence[np.ndarray] | None = None
) -> list[str]:
    labels = np.concatenate([night.labels for night in nights])
    keep = ~np.isnan(labels) & (True if among is None else np.concatenate(among))
    scores = score(labels[keep], np.concatenate(found)[keep])
    shares = (scores.accuracy, scores.sensitivity, scores.specificity)
    return [*(f"{100 * share:.1f} %" for share in shares), f"{scores.f1:.3f}", f"{scores.auc:.3f}"]
