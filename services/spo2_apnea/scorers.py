"""The ways to turn a minute of oximetry into a probability of apnea, and choosing one by name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spo2_apnea.desaturations import DEPTH_PCT, SHORTEST_S
from spo2_apnea.trace import Trace

#: Saturation at the finger falls about this long after the breath that was missed.
LAG_S = 25


@dataclass(frozen=True)
class Scorer:
    """`score` takes a trace and where in its arrays some minutes start, and gives a probability for each."""

    about: str
    score: Callable[[Trace, list[int]], list[float]]


def load_scorer(model: str) -> Scorer:
    return Scorer("3 % rule", _score_by_rule)


def _score_by_rule(trace: Trace, starts: list[int]) -> list[float]:
    deep = np.round(trace.baseline_pct - trace.detailed_pct, 1) >= DEPTH_PCT
    return [float(deep[start + LAG_S : start + LAG_S + 60].sum() >= SHORTEST_S) for start in starts]
