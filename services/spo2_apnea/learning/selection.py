"""Choosing features as Rajesh and others (2024) do: a Pearson filter, then a competitive swarm."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats

REDUNDANT_R = 0.95
PARTICLES = 40
ROUNDS = 40
#: How strongly a loser is drawn to the swarm's mean.
PHI = 0.1
#: The error that one more feature must save to be worth keeping.
FEATURE_COST = 0.001
INNER_FOLDS = 3


def select_features(features: Floats, truth: NDArray[np.int_], people: NDArray[np.int_]) -> list[int]:
    """The columns to keep. Give it training minutes only.

    Departure: the publication gives no threshold, swarm size or fitness. Here a subset's cost is the error of
    a least-squares classifier on people it has not seen, plus a little for each feature.
    """
    kept = drop_redundant(features, truth)
    scaled = (features[:, kept] - features[:, kept].mean(axis=0)) / features[:, kept].std(axis=0)
    design = np.column_stack([scaled, np.ones(len(truth))])
    folds = np.unique(people, return_inverse=True)[1] % INNER_FOLDS
    splits = [
        (design[~out].T @ design[~out], design[~out].T @ (2 * truth[~out] - 1), design[out], truth[out])
        for out in (folds == fold for fold in range(INNER_FOLDS))
    ]

    def cost(chosen: NDArray[np.bool_]) -> float:
        used = np.append(chosen, True)
        errors = 0
        for gram, moments, unseen, answers in splits:
            weights = np.zeros(len(used))
            weights[used] = np.linalg.solve(gram[np.ix_(used, used)] + np.eye(used.sum()), moments[used])
            errors += int(((unseen @ weights > 0) != answers).sum())
        return errors / len(truth) + FEATURE_COST * int(chosen.sum()) if chosen.any() else np.inf

    return [kept[index] for index in np.flatnonzero(competitive_swarm(cost, len(kept)))]


def drop_redundant(features: Floats, truth: NDArray[np.int_]) -> list[int]:
    """The columns that vary, less any that nearly repeats one more closely tied to the label."""
    varying = np.flatnonzero(np.ptp(features, axis=0) > 0)
    r = np.abs(np.corrcoef(np.column_stack([features[:, varying], truth]), rowvar=False))
    kept: list[int] = []
    for column in np.argsort(-r[-1, :-1], kind="stable"):
        if (r[column, kept] < REDUNDANT_R).all():
            kept.append(int(column))
    return sorted(varying[kept].tolist())


def competitive_swarm(cost: Callable[[NDArray[np.bool_]], float], size: int) -> NDArray[np.bool_]:
    """The cheapest subset found. A particle holds the members whose coordinate is over one half."""
    random = np.random.default_rng(0)
    positions, velocities = random.random((PARTICLES, size)), np.zeros((PARTICLES, size))
    costs = np.array([cost(position > 0.5) for position in positions])
    for _ in range(ROUNDS):
        centre = positions.mean(axis=0)
        for pair in random.permutation(PARTICLES).reshape(-1, 2):
            winner, loser = pair[np.argsort(costs[pair], kind="stable")]
            r1, r2, r3 = random.random((3, size))
            velocities[loser] = (
                r1 * velocities[loser]
                + r2 * (positions[winner] - positions[loser])
                + PHI * r3 * (centre - positions[loser])
            )
            positions[loser] = np.clip(positions[loser] + velocities[loser], 0, 1)
            costs[loser] = cost(positions[loser] > 0.5)
    best: NDArray[np.bool_] = positions[costs.argmin()] > 0.5
    return best
