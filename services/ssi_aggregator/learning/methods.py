"""The three published classifiers (Velasco Sandoica, Ma and Gonzalez-Lopez).

Where the publication is silent: the SVM has an RBF kernel and default cost; all three weight the classes
equally, since a table of nights is rarely balanced; XGBoost's search is scored by balanced accuracy.
A TabTransformer attends to categories, and every feature is a number, so each is also cut into five bins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.learning.export import save_tflite
from ssi_aggregator.classifier import Method, Scorer, svm_scorer

Ints = NDArray[np.intp]

#: The quintiles of a standard normal.
_BIN_EDGES = (-0.84, -0.25, 0.25, 0.84)


@dataclass(frozen=True)
class Effort:
    """How long to train; the defaults are the published ones."""

    draws: int = 100
    epochs: int = 25
    seed: int = 0


@dataclass(frozen=True)
class Fitted:
    score: Scorer
    save: Callable[[Path], object]


def fit(method: Method, rows: Floats, labels: Ints, people: Ints, effort: Effort) -> Fitted:
    """Fit to standardised rows, whose labels count from 0 with none skipped."""
    if method == "svm":
        return _svm(rows, labels)
    if method == "xgboost":
        return _xgboost(rows, labels, people, effort)
    return _tabtransformer(rows, labels, effort)


def split_by_person(labels: Ints, people: Ints, folds: int, seed: int) -> list[tuple[Ints, Ints]]:
    """Training and test rows for each fold, with the classes spread evenly and no person on both sides."""
    fold_of: dict[int, int] = {}
    for person in sorted(
        np.random.default_rng(seed).permutation(np.unique(people)), key=_usual(labels, people)
    ):
        fold_of[person] = len(fold_of) % folds
    fold = np.array([fold_of[person] for person in people])
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def balanced_accuracy(labels: Ints, called: Ints) -> float:
    return float(np.mean([np.mean(called[labels == label] == label) for label in np.unique(labels)]))


def _usual(labels: Ints, people: Ints) -> Callable[[int], int]:
    return lambda person: int(np.bincount(labels[people == person]).argmax())


def _weights(labels: Ints) -> Floats:
    counts = np.bincount(labels)
    return np.asarray(labels.size / np.count_nonzero(counts) / counts[labels])


def _svm(rows: Floats, labels: Ints) -> Fitted:
    import skops.io
    from sklearn.svm import SVC

    model = SVC(class_weight="balanced").fit(rows, labels)
    return Fitted(svm_scorer(model), lambda path: skops.io.dump(model, path))


def _xgboost(rows: Floats, labels: Ints, people: Ints, effort: Effort) -> Fitted:
    import xgboost

    rng = np.random.default_rng(effort.seed)
    fixed = {"objective": "multi:softprob", "num_class": labels.max() + 1, "nthread": 1, "seed": effort.seed}

    def matrix(chosen: Ints) -> Any:
        return xgboost.DMatrix(rows[chosen], labels[chosen], weight=_weights(labels[chosen]), nthread=1)

    def draw() -> tuple[dict[str, Any], int]:
        drawn = {
            "learning_rate": rng.uniform(0.01, 0.2),
            "max_depth": rng.integers(1, 6),
            "min_child_weight": rng.integers(1, 10),
            "colsample_bytree": rng.uniform(0.5, 0.9),
        }
        return fixed | drawn, int(rng.integers(10, 91))

    folds = [(matrix(train), test) for train, test in split_by_person(labels, people, 5, effort.seed)]

    def merit(candidate: tuple[dict[str, Any], int]) -> float:
        called = np.empty_like(labels)
        for train, test in folds:
            called[test] = (
                xgboost.train(candidate[0], train, candidate[1]).inplace_predict(rows[test]).argmax(1)
            )
        return balanced_accuracy(labels, called)

    parameters, rounds = max((draw() for _ in range(effort.draws)), key=merit)
    booster = xgboost.train(parameters, matrix(np.arange(labels.size)), rounds)
    return Fitted(booster.inplace_predict, booster.save_model)


def _tabtransformer(rows: Floats, labels: Ints, effort: Effort) -> Fitted:
    import keras
    from keras import layers, ops

    keras.utils.set_random_seed(effort.seed)
    columns, bins = rows.shape[1], len(_BIN_EDGES) + 1
    numbers = keras.Input((columns,))
    first_tokens = bins * np.arange(columns, dtype="float32")
    tokens = sum(ops.cast(numbers > edge, "float32") for edge in _BIN_EDGES) + first_tokens
    x = layers.Embedding(columns * bins, 32)(tokens)
    for _ in range(6):
        x = layers.LayerNormalization()(x + layers.MultiHeadAttention(8, 32 // 8, dropout=0.1)(x, x))
        widened = layers.Dropout(0.1)(layers.Dense(128, activation="relu")(x))
        x = layers.LayerNormalization()(x + layers.Dense(32)(widened))
    x = layers.Concatenate()([layers.Flatten()(x), numbers])
    x = layers.Dropout(0.1)(layers.Dense(128, activation="relu")(x))
    model = keras.Model(numbers, layers.Dense(int(labels.max()) + 1, activation="softmax")(x))
    model.compile(keras.optimizers.Adam(5e-5), "sparse_categorical_crossentropy")
    model.fit(rows, labels, sample_weight=_weights(labels), batch_size=32, epochs=effort.epochs, verbose=0)
    return Fitted(lambda batch: np.asarray(model(batch)), lambda path: save_tflite(model, path))
