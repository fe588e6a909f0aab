"""Trends across nights: one point a night, from final results of recorded nights alone."""

from collections import defaultdict
from collections.abc import Iterator

from grafana_foundation_sdk.builders import dashboard, stat, table, timeseries

from eupnea.messages.figures import AHI, SECTIONS, USABLE, Figure, Place
from grafana.source.figures import (
    CATEGORIES,
    CPAP,
    DURATION,
    LOW_OXYGEN_PCT,
    STEPS,
    enough_signal,
    formatted,
    within_band,
)
from grafana.source.parts import (
    BED,
    bed_selector,
    coloured_words,
    dots,
    events,
    figure,
    in_colour,
    listing,
    night_link,
    page,
    page_address,
    style,
)
from influx_writer.points import summary_field

RECORDED = "\"origin\" = 'recorded'"
NIGHTS = f'FROM "summary" WHERE {BED} AND {RECORDED} AND "role" = \'final\' AND $timeFilter'
NO_ANSWER = f"{NIGHTS} AND \"category\" = 'insufficient'"


def _each_night(**columns: str) -> str:
    """Titles by field. A field that is wanted twice is given again with an underscore after it."""
    selection = ", ".join(f'"{field.rstrip("_")}" AS "{title}"' for field, title in columns.items())
    return f"SELECT {selection} {NIGHTS}"


def _overview() -> Iterator[stat.Panel]:
    yield figure("Nights with a result", f'SELECT count("ahi_estimate") AS "value" {NIGHTS}').no_value("0")
    no_answer = f'SELECT count("category") AS "value" {NO_ANSWER}'
    yield figure("Nights with too little signal", no_answer, steps={1: "orange"}).no_value("0")
    for title, function in (("Median estimated AHI", "median"), ("Highest estimated AHI", "max")):
        query = f'SELECT {function}("ahi_estimate") AS "value" {NIGHTS}'
        yield formatted(figure(title, query, steps=STEPS[AHI.key]), AHI)


def _estimates() -> timeseries.Panel:
    def fixed(colour: str, size: int) -> dict[str, object]:
        return in_colour(colour) | {"custom.pointSize": size}

    panel = dots(
        f"{AHI.title}: a screen, not a diagnosis",
        "none",
        _each_night(ahi_estimate="On CPAP") + ' AND "on_cpap" = true',
        _each_night(ahi_low="Range from", ahi_high="Range to", ahi_estimate="Estimate"),
        steps=STEPS[AHI.key],
    )
    # Without the scheme, Grafana paints every night in the colour of the last.
    by_band = {"color": {"mode": "thresholds", "seriesBy": "max"}, "custom.gradientMode": "scheme"}
    return (
        formatted(panel, AHI)
        .description(AHI.meaning)
        .override_by_name("On CPAP", style(fixed("blue", 16)))
        .override_by_regexp("/^Range/", style(fixed("gray", 4)))
        .override_by_name("Estimate", style(by_band))
        .min(0)
        .height(9)
    )


def _groups() -> list[list[Figure]]:
    """The other figures. Those of one heading and unit share a chart."""
    groups = defaultdict(list)
    for heading, figures in SECTIONS.items():
        for each in figures:
            if Place.GRAFANA in each.places and each is not AHI:
                groups[heading, each.unit].append(each)
    return list(groups.values())


def _chart(figures: list[Figure]) -> timeseries.Panel:
    first = figures[0]
    # An axis of seconds would have its ticks at odd times.
    time_unit, time_unit_s = ("h", 3600) if first is USABLE else ("min", 60)
    divisor = f" / {time_unit_s}" if first.unit == "s" else ""
    texts = [
        f'SELECT "{summary_field(each)}"{divisor} AS "{each.title}" {NIGHTS} AND {enough_signal(each)}'
        for each in figures
    ]
    is_oxygen_level = any(each.key == "min_pct" for each in figures)
    title = " and ".join(each.title for each in figures)
    panel = dots(title, "none", *texts, steps={LOW_OXYGEN_PCT: "orange"} if is_oxygen_level else None)
    formatted(panel, first).description(" ".join(each.meaning for each in figures)).span(12)
    if first.unit == "s":
        panel.unit(f"suffix:{time_unit}")
    if is_oxygen_level:
        return panel.max(100).axis_soft_min(LOW_OXYGEN_PCT - 5)
    return panel.min(0) if first.is_rate or first.unit == "s" else panel


def _nights() -> table.Panel:
    query = _each_night(
        end_ms="End",
        name="Night",
        name_="Report",
        category="Result",
        on_cpap="CPAP",
        ahi_estimate="AHI",
        ahi_low="AHI from",
        ahi_high="AHI to",
        usable_s=USABLE.title,
        basis="Basis",
        warnings="Warnings",
    )
    return (
        night_link(listing("Nights", f"{query} ORDER BY time DESC"), origin="recorded")
        .override_by_name("Result", coloured_words(CATEGORIES))
        .override_by_name("Result", style({"custom.width": 150}))
        .override_by_name("CPAP", coloured_words(CPAP))
        .override_by_regexp("/^(AHI|CPAP|Warnings)/", style({"decimals": 0, "custom.width": 90}))
        .override_by_name("AHI", style({"mappings": within_band()}))
        .override_by_name(USABLE.title, style({"unit": DURATION, "decimals": 1, "custom.width": 190}))
        .height(12)
    )


def build() -> dashboard.Dashboard:
    board = page("Trends across nights", "trends", "1h").time("now-90d", "now")
    board.with_variable(bed_selector("summary", RECORDED)).with_variable(page_address())
    board.annotation(events("Too little signal", "summary", "headline", NO_ANSWER, "gray"))
    for panel in _overview():
        board.with_panel(panel.span(6))
    for panel in (_estimates(), *map(_chart, _groups()), _nights()):
        board.with_panel(panel)
    return board
