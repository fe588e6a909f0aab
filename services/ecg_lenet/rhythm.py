"""Whether a heart's rhythm can tell anything about breathing."""

from enum import Enum

import numpy as np

from eupnea.arrays import Floats

#: The typical relative change between beats. Deep breathing in the young reaches about 0.1, and atrial
#: fibrillation usually exceeds 0.15.
IRREGULAR_CHANGE = 0.11
#: The relative spread of ten-beat means under which nothing is steering the heart.
STEADY_SPREAD = 0.0015
FASTEST_SLEEPING_BPM = 120


class Obstacle(Enum):
    """Why minutes with good signal go unjudged. Each value ends a sentence to the sleeper."""

    IRREGULAR = (
        "the rhythm was too irregular. A poor contact can cause this, and so can a heart-rhythm disorder "
        "such as atrial fibrillation: if it recurs, tell a doctor."
    )
    STEADY = "the heart rate did not vary, as happens with a pacemaker or a stuck sensor."
    FAST = f"the heart rate was over {FASTEST_SLEEPING_BPM} a minute, too fast for sleep."


def find_obstacle(rr_s: Floats) -> Obstacle | None:
    """What, if anything, forbids judging a few minutes of intervals. Under 30 are too few to say."""
    if rr_s.size < 30:
        return None
    log_rr = np.log(rr_s)
    # Breathing and patterned ectopy repeat within a few beats. Fibrillation is unalike at every lag.
    if all(_median(np.abs(log_rr[lag:] - log_rr[:-lag])) > IRREGULAR_CHANGE for lag in range(1, 7)):
        return Obstacle.IRREGULAR
    if 60 / _median(rr_s) > FASTEST_SLEEPING_BPM:
        return Obstacle.FAST
    if log_rr[: log_rr.size // 10 * 10].reshape(-1, 10).mean(axis=1).std() < STEADY_SPREAD:
        return Obstacle.STEADY
    return None


def _median(values: Floats) -> float:
    """The upper median, at a fraction of np.median's cost."""
    return float(np.sort(values)[values.size // 2])
