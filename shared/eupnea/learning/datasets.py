"""Where the public recordings are, and the parts of them that several services train on."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError

FOLDS = 5


def data_root() -> Path:
    """The folder of public recordings: `EUPNEA_DATA`, or `../shared/data`."""
    return Path(os.environ.get("EUPNEA_DATA", "../shared/data")).resolve()


def dataset(name: str, root: Path | None = None) -> Path:
    folder = (root or data_root()) / name
    if not folder.is_dir():
        raise InputError(f"{folder}: no such data set; point EUPNEA_DATA at the folder that holds {name}/")
    return folder


def read_table(path: Path) -> NDArray[np.float64]:
    """The rows of a data set's numeric CSV, gzipped or not, without its header."""
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


def labelled_nights(folder: Path) -> list[str]:
    """The nights of `hugcdn/` or `ucddb/`."""
    return sorted(path.name.split(".")[0] for path in folder.glob("*.labels.csv.gz"))


def minute_labels(folder: Path, night: str) -> NDArray[np.float64]:
    """1 or 0 for each minute from the night's start, NaN where the publisher gives none."""
    rows = read_table(folder / f"{night}.labels.csv.gz")
    labels = np.full(int(rows[:, 0].max()) + 1, np.nan)
    labels[rows[:, 0].astype(int)] = rows[:, 1]
    return labels


def night_folds(folder: Path) -> dict[str, int]:
    """A fold for each night (one person each), shared by all models so that their predictions can be fused.

    Dealing the sorted names in turn spreads HuGCDN's three groups evenly.
    """
    return {night: index % FOLDS for index, night in enumerate(labelled_nights(folder))}
