"""The five classifiers of Rajesh and others (2024)."""

import zipfile
from pathlib import Path
from typing import Any

from eupnea.arrays import Floats
from spo2_apnea.features import minute_features
from spo2_apnea.learning.oximetry_data import LabelledOximetry, labelled_rows
from spo2_apnea.learning.selection import select_features


def fit_classifiers(paths: dict[str, Path], nights: list[LabelledOximetry], labels: list[Floats]) -> None:
    """Select features once, then fit each method and save it, selection included, at its path."""
    import skops.io
    from sklearn.compose import ColumnTransformer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    features, truth, people = labelled_rows(nights, labels, minute_features)
    chosen = select_features(features, truth, people)
    for method, path in paths.items():
        pipeline = make_pipeline(ColumnTransformer([("chosen", StandardScaler(), chosen)]), *_stages(method))
        pipeline.fit(features, truth)
        path.parent.mkdir(parents=True, exist_ok=True)
        skops.io.dump(pipeline, path, compression=zipfile.ZIP_DEFLATED)


def _stages(method: str) -> list[Any]:
    """A least-squares SVM is ridge regression on labels of -1 and 1.

    Departures: its RBF kernel is approximated from 200 minutes (a fixed-size LS-SVM), since the exact one
    needs gigabytes. The forest's size is not published; 100 trees of 64 leaves are small enough to ship.
    """
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.kernel_approximation import Nystroem
    from sklearn.linear_model import RidgeClassifier
    from sklearn.neighbors import KNeighborsClassifier

    return {
        "forest": [RandomForestClassifier(100, max_leaf_nodes=64, random_state=0)],
        "lssvm-linear": [RidgeClassifier()],
        "lssvm-rbf": [Nystroem(n_components=200, random_state=0), RidgeClassifier()],
        # A tree search breaks ties the same way whatever the size of the batch.
        "knn": [KNeighborsClassifier(5, algorithm="kd_tree")],
        "lda": [LinearDiscriminantAnalysis()],
    }[method]
