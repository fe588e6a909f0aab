"""Scores for yes-or-no predictions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eupnea.messages.bands import APNEA_THRESHOLD


@dataclass(frozen=True)
class Scores:
    """Shares from 0 to 1; NaN where the labels leave one undefined."""

    count: int
    accuracy: float
    sensitivity: float
    specificity: float
    f1: float
    auc: float


def score(labels: ArrayLike, probabilities: ArrayLike, threshold: float = APNEA_THRESHOLD) -> Scores:
    """Score probabilities against labels. NaN, an unscored case, counts as a confident "no"."""
    from scipy.stats import rankdata

    truth = np.asarray(labels, dtype=bool)
    values = np.nan_to_num(np.asarray(probabilities, dtype=float), nan=0.0)
    called = values >= threshold
    positives, negatives = int(truth.sum()), int((~truth).sum())
    hits, rejections = int((called & truth).sum()), int((~called & ~truth).sum())
    wins = float(rankdata(values)[truth].sum()) - positives * (positives + 1) / 2
    return Scores(
        count=truth.size,
        accuracy=_share(hits + rejections, truth.size),
        sensitivity=_share(hits, positives),
        specificity=_share(rejections, negatives),
        f1=_share(2 * hits, positives + int(called.sum())),
        auc=_share(wins, positives * negatives),
    )


def _share(part: float, whole: float) -> float:
    return part / whole if whole else float("nan")
