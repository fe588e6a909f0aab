"""The report of many nights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from eupnea.report.page import render_page
from eupnea.report.trend import COMPARISON_CAVEAT, MEASURES, Measure, TrendNight, compare, spread, tag_caution

_DATES_SHOWN = 5
_AHI_BANDS = {5: "mild", 15: "moderate", 30: "severe"}


@dataclass(frozen=True)
class Dot:
    """A night on a chart, in percent from its left and top. `y` is None where it has no figure."""

    night: TrendNight
    x: float
    y: float | None
    whisker: tuple[float, float] | None


@dataclass(frozen=True)
class Chart:
    measure: Measure
    dots: list[Dot]
    #: Each level's label, and its place from the top.
    levels: dict[str, float]
    bands: dict[str, float]


def render_trend(nights: Sequence[TrendNight], tags: Sequence[str] = ()) -> str:
    """One HTML page of `nights`, oldest first, comparing those with and without each of `tags`."""
    real = [night for night in nights if not night.simulated]
    measures = [measure for measure in MEASURES if spread(real, measure)]
    return render_page(
        "trend.html",
        styles=("assets/trend.css",),
        title="Nights over time",
        nights=nights,
        real=real,
        measures=measures,
        spread=spread,
        charts=[_chart(real, measure) for measure in measures],
        date_step=max(1, math.ceil(len(real) / _DATES_SHOWN)),
        marked=tags[0] if len(tags) == 1 else None,
        comparisons={tag: compare(real, tag) for tag in tags},
        caution=tag_caution,
        caveat=COMPARISON_CAVEAT,
    )


def _chart(nights: Sequence[TrendNight], measure: Measure) -> Chart:
    is_ahi = measure is MEASURES[0]
    values = [measure.of(night) for night in nights]
    ranges = [night.ahi_range if is_ahi else None for night in nights]
    highest = max(
        value or 0 for value in [*values, *(pair[1] for pair in ranges if pair), 16 if is_ahi else 2]
    )
    step = next((step for step in (1, 2, 5, 10, 20, 50) if highest <= 4 * step), 100)
    top = step * math.ceil(highest / step)

    def depth(value: float) -> float:
        return round(100 * (1 - value / top), 1)

    dots = [
        Dot(
            night,
            x=round(100 * (index + 0.5) / len(nights), 2),
            y=None if value is None else depth(value),
            whisker=(depth(pair[0]), depth(pair[1])) if pair and value is not None else None,
        )
        for index, (night, value, pair) in enumerate(zip(nights, values, ranges, strict=True))
    ]
    bands = {level: name for level, name in _AHI_BANDS.items() if is_ahi and level < top}
    levels = [0, *bands, top] if is_ahi else range(0, top + 1, step)
    return Chart(
        measure,
        dots,
        levels={str(level): depth(level) for level in levels},
        bands={name: depth(level) for level, name in bands.items()},
    )
