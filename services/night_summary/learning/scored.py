"""What sleep labs scored: how apnea minutes and desaturations relate to the AHI, with no model involved."""

import csv
import gzip
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eupnea.learning.datasets import dataset, minute_labels


@dataclass(frozen=True)
class ScoredNight:
    """Rates are per hour recorded, as a home sensor must give them; the AHI is per hour asleep."""

    source: str
    name: str
    ahi: float
    minutes_per_h: float
    desaturations_per_h: float | None = None


def scored_nights() -> list[ScoredNight]:
    return [*_ucddb(dataset("ucddb")), *_psg_audio(dataset("psg-audio")), *_apnea_ecg(dataset("apnea-ecg"))]


def read_rows(path: Path) -> list[dict[str, str]]:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        return list(csv.DictReader(file))


def _ucddb(folder: Path) -> list[ScoredNight]:
    nights = []
    for row in read_rows(folder / "nights.csv"):
        labels = minute_labels(folder, row["night"])
        lines = (folder / f"{row['night']}_respevt.txt").read_text().splitlines()
        drops_pct = [float(line[43:51].strip() or 0) for line in lines if re.match(r"\d\d:\d\d", line)]
        falls_per_h = 60 * sum(round(drop) >= 3 for drop in drops_pct) / len(labels)
        minutes_per_h = 60 * float(np.nanmean(labels))
        nights.append(ScoredNight("ucddb", row["night"], float(row["ahi"]), minutes_per_h, falls_per_h))
    return nights


def _psg_audio(folder: Path) -> list[ScoredNight]:
    touched: dict[str, set[int]] = defaultdict(set)
    falls: Counter[str] = Counter()
    for event in read_rows(folder / "events.csv.gz"):
        start_s = float(event["start_s"])
        if event["type"].endswith("pnea"):
            end_s = start_s + float(event["duration_s"])
            touched[event["night"]].update(range(int(start_s // 60), int(end_s // 60) + 1))
        falls[event["night"]] += event["type"] == "RelativeDesaturation"
    nights = []
    for row in read_rows(folder / "nights.csv"):
        name, hours = row["night"], float(row["recorded_h"])
        # A night with no desaturation at all had no working oximeter, or nobody scored it.
        falls_per_h = falls[name] / hours or None
        nights.append(
            ScoredNight("psg-audio", name, float(row["ahi"]), len(touched[name]) / hours, falls_per_h)
        )
    return nights


def _apnea_ecg(folder: Path) -> list[ScoredNight]:
    """The training nights only."""
    lines = (folder / "additional-information.txt").read_text().splitlines()
    rows = (line.split() for line in lines if re.match(r"[abc]\d\d\s", line))
    return [ScoredNight("apnea-ecg", row[0], float(row[7]), 60 * int(row[3]) / int(row[1])) for row in rows]
