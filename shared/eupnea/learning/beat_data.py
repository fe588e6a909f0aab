"""The nights of beats in the public databases: three scored for apnea, and two of presumed healthy people."""

import csv
import gzip
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.learning.datasets import FOLDS, dataset, minute_labels, night_folds, read_table
from eupnea.messages import Ecg, RrIntervals

DATABASES = ("apnea-ecg", "hugcdn", "ucddb")
#: Nobody in these was scored for apnea, but it should be rare. MMASH is for tests only.
PRESUMED_HEALTHY = ("nsrdb", "mmash")
#: The WFDB annotations that mark a beat.
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
DAY_S = 86_400
#: A Holter record's night runs from midnight for this long.
HOLTER_NIGHT_S = 6 * 3600


@dataclass(frozen=True, kw_only=True)
class LabelledBeats:
    """Each beat with the interval that it ends, and 1, 0 or NaN for each minute."""

    database: str
    name: str
    person: str
    fold: int
    times_s: Floats
    rr_s: Floats
    labels: Floats
    ahi: float | None = None
    #: The WFDB record of its ECG, when that is to be read in place of the beats.
    waveform: Path | None = None

    def signal(self) -> Ecg | RrIntervals:
        """The night as a sensor would send it."""
        if self.waveform:
            return read_ecg(self.waveform)
        return RrIntervals(offsets_s=self.times_s.tolist(), rr_ms=(self.rr_s * 1000).tolist())


def read_ecg(record: Path, lead: int = 0) -> Ecg:
    """One lead of a WFDB record in millivolts. Missing samples become a flat line."""
    import wfdb

    try:
        millivolts, fields = wfdb.rdsamp(str(record), channels=[lead])
    except OSError as error:
        raise InputError(
            f"{record}.dat: no waveform; R amplitudes need the whole Apnea-ECG database from PhysioNet"
        ) from error
    samples_uv = np.nan_to_num(millivolts[:, 0] * 1000).round().astype(int)
    return Ecg(rate_hz=float(fields["fs"]), samples_uv=samples_uv.tolist())


def training_nights(root: Path | None = None) -> list[LabelledBeats]:
    return [*apnea_ecg_nights(root, test=False), *table_nights("hugcdn", root), *table_nights("ucddb", root)]


def table_nights(database: str, root: Path | None = None) -> list[LabelledBeats]:
    """The nights of `hugcdn/` or `ucddb/`, one person each."""
    folder = dataset(database, root)
    ahi = {}
    if (folder / "nights.csv").exists():
        with (folder / "nights.csv").open() as file:
            ahi = {row["night"]: float(row["ahi"]) for row in csv.DictReader(file)}
    nights = []
    for name, fold in night_folds(folder).items():
        times_s, rr_ms = read_table(folder / f"{name}.rr.csv.gz").T
        nights.append(
            LabelledBeats(
                database=database,
                name=name,
                person=name,
                fold=fold,
                times_s=times_s,
                rr_s=rr_ms / 1000,
                labels=minute_labels(folder, name),
                ahi=ahi.get(name),
            )
        )
    return nights


def apnea_ecg_nights(root: Path | None = None, *, test: bool, waveforms: bool = False) -> list[LabelledBeats]:
    """The 35 training nights of Apnea-ECG, or its test nights x01 to x35.

    The database does not name people, so nights that share age, sex, height and weight count as one person.
    """
    import wfdb

    folder = dataset("apnea-ecg", root)
    table = _read(folder / "additional-information.txt")
    rows = [line.split() for line in table.splitlines() if re.match(r"[abcx]\d\d\s", line)]
    people = {row[0]: " ".join(row[8:12]) for row in rows}
    if "c05" in people:
        people["c06"] = people["c05"]  # one recording, published twice with different body data
    rows = [row for row in rows if row[0].startswith("x") == test]
    order = list(dict.fromkeys(people[row[0]] for row in rows))
    answers = _test_answers(folder) if test else {}
    nights = []
    for name, *values in rows:
        try:
            beats = wfdb.rdann(str(folder / name), "qrs")
            symbols = answers[name] if test else wfdb.rdann(str(folder / name), "apn").symbol
        except OSError as error:
            raise InputError(f"{error.filename}: cannot read: {error.strerror}") from error
        times_s = beats.sample[np.array(beats.symbol) == "N"] / 100
        nights.append(
            LabelledBeats(
                database="apnea-ecg",
                name=name,
                person=people[name],
                fold=order.index(people[name]) % FOLDS,
                times_s=times_s[1:],
                rr_s=np.diff(times_s),
                labels=np.array([symbol == "A" for symbol in symbols], dtype=float),
                ahi=float(values[6]),
                waveform=folder / name if waveforms else None,
            )
        )
    return nights


def presumed_healthy_nights(database: str, root: Path | None = None) -> list[LabelledBeats]:
    """`nsrdb` from midnight to six, or `mmash` in bed: one night a person, with every minute labelled 0.

    MMASH's times are its own whole-second stamps, so neighbouring beats may share one.
    """
    folder = dataset(database, root)
    if database == "nsrdb":
        found = {path.stem: _nsrdb_night(path.with_suffix("")) for path in sorted(folder.glob("*.atr"))}
    elif database == "mmash":
        found = {path.name: _mmash_night(path) for path in sorted(folder.glob("user_*"))}
    else:
        raise InputError(f"{database}: the presumed healthy sets are {' and '.join(PRESUMED_HEALTHY)}")
    return [
        LabelledBeats(
            database=database,
            name=name,
            person=name,
            fold=index % FOLDS,
            times_s=times_s,
            rr_s=rr_s,
            labels=np.zeros(int(times_s[-1] // 60) + 1),
        )
        for index, (name, (times_s, rr_s)) in enumerate(found.items())
    ]


def holter_annotations(record: Path) -> tuple[Floats, list[str], list[str]]:
    """Each annotation's seconds from the midnight that the record passes, its symbol and its note."""
    import wfdb

    header = wfdb.rdheader(str(record))
    marks = wfdb.rdann(str(record), "atr")
    midnight_s = DAY_S - _clock_s(header.base_time.isoformat())
    return marks.sample / header.fs - midnight_s, marks.symbol, marks.aux_note


def _nsrdb_night(record: Path) -> tuple[Floats, Floats]:
    times_s, symbols, _ = holter_annotations(record)
    times_s = times_s[np.isin(symbols, BEAT_SYMBOLS) & (times_s >= 0) & (times_s < HOLTER_NIGHT_S)]
    return times_s[1:], np.diff(times_s)


def _mmash_night(folder: Path) -> tuple[Floats, Floats]:
    """From first going to bed until last getting up."""
    spells = list(csv.DictReader(_read(folder / "sleep.csv").splitlines()))
    # The days in sleep.csv are not reliable, but every recording starts in the morning of day 1.
    start_s = _clock_s(spells[0]["In Bed Time"])
    start_s += DAY_S if start_s < DAY_S / 2 else 0
    end_s = DAY_S + _clock_s(spells[-1]["Out Bed Time"])
    with gzip.open(folder / "RR.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    # One recording writes day 2 as -29.
    times_s = np.array([_clock_s(row["time"]) + (0 if row["day"] == "1" else DAY_S) for row in rows])
    rr_s = np.array([float(row["ibi_s"]) for row in rows])
    in_bed = (times_s >= start_s) & (times_s < end_s)
    return times_s[in_bed] - start_s, rr_s[in_bed]


def _clock_s(text: str) -> float:
    """HH:MM or HH:MM:SS as seconds since midnight."""
    return sum(float(part) * unit_s for part, unit_s in zip(text.split(":"), (3600, 60, 1), strict=False))


def _test_answers(folder: Path) -> dict[str, str]:
    parts = re.split(r"(x\d\d)", _read(folder / "event-2-answers"))
    return {name: re.sub("[^AN]", "", text) for name, text in zip(parts[1::2], parts[2::2], strict=True)}


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
