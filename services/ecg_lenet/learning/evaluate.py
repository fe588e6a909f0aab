"""`eupnea evaluate ecg-lenet`: the final figures, through the service's own code."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ecg_lenet.learning import fibrillation
from ecg_lenet.learning.baselines import baseline_predictions
from ecg_lenet.learning.scoring import HEADER, ahi_errors, analyse, beats_of, pooled, probabilities, table_row
from ecg_lenet.scorers import load_scorer, model_path
from eupnea.arrays import Floats
from eupnea.learning.beat_data import (
    BEAT_SYMBOLS,
    LabelledBeats,
    apnea_ecg_nights,
    presumed_healthy_nights,
    read_ecg,
    table_nights,
)
from eupnea.learning.datasets import data_root, dataset
from eupnea.messages import Ecg, HeartTotals

MATCH_S = 0.1
RESAMPLES = 1000


def evaluate(
    model: Annotated[str, typer.Option(help='"default", "published" or a .tflite file.')] = "default",
    baselines: Annotated[
        bool, typer.Option(help="Add the published LeNet, four classic classifiers and SleepECG's beats.")
    ] = False,
    data: Annotated[Path | None, typer.Option(help="The folder that holds the data sets.")] = None,
) -> None:
    """Score a heart model on Apnea-ECG's test nights, the irregularity check, and the beat detector."""
    scorer = load_scorer(model_path(model))
    nights = apnea_ecg_nights(data, test=True, waveforms=scorer.needs_ecg)
    training = apnea_ecg_nights(data, test=False, waveforms=scorer.needs_ecg)
    results = {night.name: analyse(night, model) for night in nights}
    predicted = {night.name: probabilities(night, results[night.name]) for night in nights}
    estimates = {
        name: result.figures.ahi_estimate
        for name, found in results.items()
        for result in found
        if isinstance(result, HeartTotals)
    }
    seen = {night.person for night in training}
    unshared = [night for night in nights if night.person not in seen]
    groups = {"All test nights": nights, f"The {len(unshared)} nights of people not in training": unshared}
    groups = {title: group for title, group in groups.items() if group}

    print(f"{scorer.about}\n\n{HEADER}")
    for title, group in groups.items():
        print(table_row(title, pooled(group, predicted)), flush=True)
    if baselines:
        lenet = {night.name: probabilities(night, analyse(night, "published")) for night in nights}
        print(table_row("Published LeNet, intervals only", pooled(nights, lenet)))
        kept = [replace(n, labels=np.where(np.isnan(lenet[n.name]), np.nan, n.labels)) for n in nights]
        print(table_row("The same, without the minutes that it drops", pooled(kept, lenet)), flush=True)
        for name, scores in baseline_predictions(training, nights):
            print(table_row(name, pooled(nights, scores)), flush=True)
    unscored = sum(int(np.isnan(values).sum()) for values in predicted.values())
    print(f'\n{unscored} unscored minutes count as "no apnea".')
    for title, group in groups.items():
        print(f"\n{title}. 95 % intervals, resampling nights: {_intervals(group, predicted)}.")
        pairs = [(n.ahi, estimate) for n in group if (estimate := estimates[n.name]) is not None]
        if pairs:
            print(f"AHI: {ahi_errors(*zip(*pairs, strict=True))}.")
    _print_nights(nights, predicted, estimates)
    _print_irregularity(nights, training, model, data or data_root())
    _print_beats(dataset("mitdb", data), baselines)
    if not baselines:
        print("\n--baselines adds the published LeNet; SVM, k-NN, logistic and MLP; and SleepECG's beats.")


def match_beats(found_s: Floats, reference_s: Floats) -> int:
    """How many reference beats have a found beat of their own within 0.1 s."""
    if not found_s.size:
        return 0
    nearest = np.searchsorted((found_s[1:] + found_s[:-1]) / 2, reference_s)
    return np.unique(nearest[np.abs(found_s[nearest] - reference_s) <= MATCH_S]).size


def _own_beats_s(ecg: Ecg) -> Floats:
    return beats_of(ecg).times_s


def _sleepecg_beats_s(ecg: Ecg) -> Floats:
    from sleepecg import detect_heartbeats

    times_s: Floats = detect_heartbeats(np.array(ecg.samples_uv, float), ecg.rate_hz) / ecg.rate_hz
    return times_s


def beat_counts(record: Path, detect: Callable[[Ecg], Floats] = _own_beats_s) -> tuple[int, int, int]:
    """Matched, found and reference beats in the first lead of an annotated record."""
    import wfdb

    ecg = read_ecg(record)
    marks = wfdb.rdann(str(record), "atr")
    reference_s = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)] / ecg.rate_hz
    found_s = detect(ecg)
    return match_beats(found_s, reference_s), found_s.size, reference_s.size


def _intervals(nights: Sequence[LabelledBeats], predicted: dict[str, Floats]) -> str:
    draws = np.random.default_rng(0).integers(len(nights), size=(RESAMPLES, len(nights)))
    scores = [pooled([nights[index] for index in draw], predicted) for draw in draws]
    low, high = np.nanpercentile([(100 * s.accuracy, s.auc) for s in scores], [2.5, 97.5], axis=0)
    return f"accuracy {low[0]:.1f} to {high[0]:.1f} %, AUC {low[1]:.3f} to {high[1]:.3f}"


def _print_nights(
    nights: Sequence[LabelledBeats], predicted: dict[str, Floats], estimates: dict[str, float | None]
) -> None:
    print("\n| Night | Accuracy % | AHI | Estimate |\n|---|---|---|---|")
    for night in nights:
        estimate = "none" if estimates[night.name] is None else estimates[night.name]
        print(
            f"| {night.name} | {100 * pooled([night], predicted).accuracy:.1f} | {night.ahi} | {estimate} |"
        )


def _print_irregularity(
    test: Sequence[LabelledBeats], training: Sequence[LabelledBeats], model: str, root: Path
) -> None:
    if not (root / "ltafdb").is_dir():
        print(f"\nThe irregularity check was not measured, as {root} has no ltafdb/.")
        return
    chosen_on, held_out = fibrillation.halves(fibrillation.fibrillation_nights(root))
    groups = {
        "ltafdb, the half that chose the thresholds": chosen_on,
        "ltafdb, the other half": held_out,
        "apnea-ecg training nights, the other half": fibrillation.halves(training)[1],
        "apnea-ecg test nights": test,
    }
    readers = {"hugcdn": table_nights, "ucddb": table_nights, "nsrdb": presumed_healthy_nights}
    for database, read in readers.items():
        if (root / database).is_dir():
            groups[f"{database}, the other half"] = fibrillation.halves(read(database, root))[1]
    if (root / "mmash").is_dir():
        groups["mmash"] = presumed_healthy_nights("mmash", root)
    print(f"\n{fibrillation.HEADER}")
    for title, nights in groups.items():
        print(fibrillation.irregularity_row(title, nights, model), flush=True)


def _print_beats(folder: Path, baselines: bool) -> None:
    records = [path.with_suffix("") for path in sorted(folder.glob("*.atr"))]
    counts = {record.name: beat_counts(record) for record in records}
    if records:
        counts["All"] = np.sum(list(counts.values()), axis=0).tolist()
    if records and baselines:
        theirs = [beat_counts(record, _sleepecg_beats_s) for record in records]
        counts["All, by SleepECG"] = np.sum(theirs, axis=0).tolist()
    print("\n| MIT-BIH record | Beats | Missed | False | F1 |\n|---|---|---|---|---|")
    for name, (matched, found, reference) in counts.items():
        f1 = 2 * matched / (found + reference)
        print(f"| {name} | {reference:,} | {reference - matched} | {found - matched} | {f1:.3f} |")
