"""Figures over many nights, and nights with a tag against those without."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median

from eupnea.messages import Summary
from eupnea.text.wording import started

COMPARISON_CAVEAT = "A difference does not show that the tag was its cause."

#: A sensor's figures count from this much signal, as the screening does.
_ENOUGH_S = 3600
_FEW_NIGHTS = 5


@dataclass(frozen=True)
class TrendNight:
    """What a trend needs of a night. `figures` holds only those that may count as data."""

    name: str
    tags: list[str]
    #: The screening category, or why there is none.
    result: str
    start: datetime | None = None
    usable_s: float | None = None
    ahi_range: tuple[float, float] | None = None
    figures: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, summary: Summary | None, tags: list[str]) -> "TrendNight":
        if summary is None:
            return cls(name, tags, "unfinished")
        screening, oximetry, snoring = summary.screening, summary.oximetry, summary.snoring
        if summary.simulated:
            return cls(name, tags, "simulated", started(summary))
        figures = {}
        if screening.category != "insufficient":
            figures["ahi"] = screening.ahi_estimate
        if oximetry and oximetry.valid_s >= _ENOUGH_S:
            figures["odi3"] = oximetry.odi3
            figures["t90_pct"] = (
                None if oximetry.t90_s is None else round(100 * oximetry.t90_s / oximetry.valid_s, 2)
            )
        if snoring and snoring.valid_s >= _ENOUGH_S:
            figures["episodes_per_h"] = snoring.episodes_per_h
        return cls(
            name, tags, screening.category, started(summary), screening.usable_s, screening.ahi_range, figures
        )

    @property
    def simulated(self) -> bool:
        return self.result == "simulated"

    @property
    def date(self) -> str:
        return f"{self.start:%Y-%m-%d %H:%M}" if self.start else self.name

    @property
    def day(self) -> str:
        return f"{self.start.day} {self.start:%b}" if self.start else "undated"

    def has(self, tag: str) -> bool:
        return tag.casefold() in map(str.casefold, self.tags)


@dataclass(frozen=True)
class Measure:
    key: str
    title: str
    short: str
    unit: str

    def of(self, night: TrendNight) -> float | None:
        return night.figures.get(self.key)


MEASURES = (
    Measure("ahi", "Estimated AHI", "AHI", "/h"),
    Measure("odi3", "Desaturations (ODI3)", "ODI3", "/h"),
    Measure("t90_pct", "Time under 90 % SpO2", "T90 %", "%"),
    Measure("episodes_per_h", "Snoring episodes", "Snoring", "/h"),
)


@dataclass(frozen=True)
class Spread:
    nights: int
    median: float
    lowest: float
    highest: float

    @property
    def detail(self) -> str:
        return (
            "1 night"
            if self.nights == 1
            else f"{self.nights} nights, {self.lowest:.1f} to {self.highest:.1f}"
        )


@dataclass(frozen=True)
class Comparison:
    """A side with no night is None."""

    measure: Measure
    tagged: Spread | None
    others: Spread | None


def spread(nights: Sequence[TrendNight], measure: Measure) -> Spread | None:
    values = [value for night in nights if (value := measure.of(night)) is not None]
    return Spread(len(values), median(values), min(values), max(values)) if values else None


def compare(nights: Sequence[TrendNight], tag: str) -> list[Comparison]:
    """Each measure that any night has, with the tag and without it."""
    tagged, others = ([night for night in nights if night.has(tag) == side] for side in (True, False))
    return [Comparison(m, spread(tagged, m), spread(others, m)) for m in MEASURES if spread(nights, m)]


def tag_caution(comparisons: Sequence[Comparison]) -> str:
    """A warning when a comparison rests on too little."""
    counts = [side.nights if side else 0 for each in comparisons for side in (each.tagged, each.others)]
    if min(counts, default=0) >= _FEW_NIGHTS:
        return ""
    return f"With fewer than {_FEW_NIGHTS} nights on a side, a difference may well be chance."
