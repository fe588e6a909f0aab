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
_SEARCH_FOLDS = 5
# The TabTransformer's size.
_EMBEDDING, _BLOCKS, _HEADS, _HIDDEN = 32, 6, 8, 128
_DROPOUT = 0.1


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

    def commonest_label(person: int) -> int:
        return int(np.bincount(labels[people == person]).argmax())

    shuffled = np.random.default_rng(seed).permutation(np.unique(people))
    fold_of = {person: place % folds for place, person in enumerate(sorted(shuffled, key=commonest_label))}
    fold = np.array([fold_of[person] for person in people])
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def balanced_accuracy(labels: Ints, called: Ints) -> float:
    return float(np.mean([np.mean(called[labels == label] == label) for label in np.unique(labels)]))


def _balancing_weights(labels: Ints) -> Floats:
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
        return xgboost.DMatrix(
            rows[chosen], labels[chosen], weight=_balancing_weights(labels[chosen]), nthread=1
        )

    def draw() -> tuple[dict[str, Any], int]:
        drawn = {
            "learning_rate": rng.uniform(0.01, 0.2),
            "max_depth": rng.integers(1, 6),
            "min_child_weight": rng.integers(1, 10),
            "colsample_bytree": rng.uniform(0.5, 0.9),
        }
        return fixed | drawn, int(rng.integers(10, 91))

    splits = split_by_person(labels, people, _SEARCH_FOLDS, effort.seed)
    folds = [(matrix(train), test) for train, test in splits]

    def cross_validated_score(candidate: tuple[dict[str, Any], int]) -> float:
        parameters, rounds = candidate
        called = np.empty_like(labels)
        for train, test in folds:
            booster = xgboost.train(parameters, train, rounds)
            called[test] = booster.inplace_predict(rows[test]).argmax(axis=1)
        return balanced_accuracy(labels, called)

    parameters, rounds = max((draw() for _ in range(effort.draws)), key=cross_validated_score)
    booster = xgboost.train(parameters, matrix(np.arange(labels.size)), rounds)
    return Fitted(booster.inplace_predict, booster.save_model)


def _tabtransformer(rows: Floats, labels: Ints, effort: Effort) -> Fitted:
    import keras
    from keras import layers, ops

    keras.utils.set_random_seed(effort.seed)
    columns, bins = rows.shape[1], len(_BIN_EDGES) + 1
    numbers = keras.Input((columns,))
    # Each bin of each column is a token of its own.
    first_tokens = bins * np.arange(columns, dtype="float32")
    tokens = sum(ops.cast(numbers > edge, "float32") for edge in _BIN_EDGES) + first_tokens
    x = layers.Embedding(columns * bins, _EMBEDDING)(tokens)
    for _ in range(_BLOCKS):
        attention = layers.MultiHeadAttention(_HEADS, _EMBEDDING // _HEADS, dropout=_DROPOUT)
        x = layers.LayerNormalization()(x + attention(x, x))
        widened = layers.Dropout(_DROPOUT)(layers.Dense(_HIDDEN, activation="relu")(x))
        x = layers.LayerNormalization()(x + layers.Dense(_EMBEDDING)(widened))
    x = layers.Concatenate()([layers.Flatten()(x), numbers])
    x = layers.Dropout(_DROPOUT)(layers.Dense(_HIDDEN, activation="relu")(x))
    model = keras.Model(numbers, layers.Dense(int(labels.max()) + 1, activation="softmax")(x))
    model.compile(keras.optimizers.Adam(5e-5), "sparse_categorical_crossentropy")
    model.fit(
        rows, labels, sample_weight=_balancing_weights(labels), batch_size=32, epochs=effort.epochs, verbose=0
    )
    return Fitted(lambda batch: np.asarray(model(batch)), lambda path: save_tflite(model, path))
