"""`eupnea evaluate night-summary`: every figure in MODEL.md, as Markdown tables."""

import numpy as np

from eupnea.learning.datasets import FOLDS
from eupnea.learning.markdown import print_header, print_row
from eupnea.learning.metrics import score
from eupnea.messages import Screening
from eupnea.messages.bands import category_of
from night_summary.calibration import Calibration, load_calibration
from night_summary.learning.cases import (
    HEART_FOLDER,
    OXIMETRY_FOLDER,
    Case,
    load_cases,
    make_missing_predictions,
)
from night_summary.learning.fitting import fit
from night_summary.learning.scored import scored_nights
from night_summary.learning.train import HeartFolder, OximetryFolder

_SENSORS = {
    "oximetry": {"oximetry": True, "heart": False},
    "heart": {"oximetry": False, "heart": True},
    "both": {"oximetry": True, "heart": True},
}


def evaluate(oximetry: OximetryFolder = OXIMETRY_FOLDER, heart: HeartFolder = HEART_FOLDER) -> None:
    """Measure the fused minutes and the verdict, fitting each fold's calibration without its nights."""
    scored = scored_nights()
    make_missing_predictions(oximetry, heart)
    cases = load_cases(oximetry, heart, scored)
    calibrations = []
    for fold in range(FOLDS):
        unseen = {case.name for case in cases if case.fold == fold}
        seen_cases = [case for case in cases if case.name not in unseen]
        calibrations.append(fit(seen_cases, [night for night in scored if night.name not in unseen]))

    _minutes([case for case in cases if case.source == "hugcdn"], calibrations)
    print_header(
        *(
            "Nights",
            "Sensors",
            "Right side of 15",
            "AHI under 5 called normal",
            "AHI 15 or more called normal",
        ),
        *("Right category", "Mean error", "In range"),
    )
    for source in ("hugcdn", "ucddb", "apnea-ecg"):
        nights = [case for case in cases if case.source == source]
        for sensors in _SENSORS if source == "hugcdn" else ["heart"]:
            _verdicts(nights, sensors, calibrations)

    print_header("Shipped calibration", "Lab's AHI", *_SENSORS)
    for case in (case for case in cases if case.ahi is not None and case.oximetry):
        verdicts = (case.summary(load_calibration("default"), **used).screening for used in _SENSORS.values())
        print_row(case.name, f"{case.ahi:g}", *map(_with_range, verdicts))


def _minutes(cases: list[Case], calibrations: list[Calibration]) -> None:
    print_header("HuGCDN minutes", "Accuracy", "Sensitivity", "Specificity", "F1", "AUC", "Calibration error")
    labels = np.concatenate([case.labels for case in cases if case.labels is not None])
    minutes = [minute for case in cases for minute in case.summary(calibrations[case.fold]).minutes]
    for name, field in (("oximetry", "oximetry"), ("heart", "heart"), ("fused", "apnea")):
        found = np.array([getattr(minute, field) for minute in minutes], dtype=float)
        known = ~np.isnan(found)
        # In each tenth of the scale, how far the probabilities are from the share of apnea minutes.
        excess = np.bincount(np.minimum(found[known] * 10, 9).astype(int), found[known] - labels[known])
        scores = score(labels, found)
        print_row(
            name,
            *(
                f"{share:.1%}".replace("%", " %")
                for share in (scores.accuracy, scores.sensitivity, scores.specificity)
            ),
            *(f"{value:.3f}" for value in (scores.f1, scores.auc, np.abs(excess).sum() / known.sum())),
        )


def _verdicts(cases: list[Case], sensors: str, calibrations: list[Calibration]) -> None:
    """A night with no estimate counts as wrong."""
    verdicts = [case.summary(calibrations[case.fold], **_SENSORS[sensors]).screening for case in cases]
    truth = np.array([case.reference_ahi(calibrations[case.fold].from_minutes) for case in cases])
    found = np.array([verdict.ahi_estimate for verdict in verdicts], dtype=float)
    low, high = np.array([verdict.ahi_range or (np.nan, np.nan) for verdict in verdicts]).T
    same = [verdict.category == category_of(ahi) for verdict, ahi in zip(verdicts, truth, strict=True)]
    print_row(
        cases[0].source,
        sensors,
        _count(np.where(truth >= 15, found >= 15, found < 15)),
        _count(found[truth < 5] < 5),
        _count(found[truth >= 15] < 5),
        _count(np.array(same)),
        f"{np.nanmean(np.abs(found - truth)):.1f}",
        _count((low <= truth) & (truth <= high)),
    )


def _count(hits: np.ndarray) -> str:
    return f"{hits.sum()} of {hits.size}"


def _with_range(verdict: Screening) -> str:
    if verdict.ahi_range is None:
        return verdict.category
    return f"{verdict.ahi_estimate} ({verdict.ahi_range[0]:g} to {verdict.ahi_range[1]:g})"
