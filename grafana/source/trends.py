"""Trends across nights: one point a night, from final results of recorded nights alone."""

from grafana_foundation_sdk.builders import dashboard

from grafana.source.parts import (
    AHI_STEPS,
    BED,
    BPM,
    CATEGORIES,
    PER_HOUR,
    coloured_words,
    dots,
    events,
    figure,
    listing,
    page,
    style,
)

NIGHTS = f'FROM "summary" WHERE {BED} AND "origin" = \'recorded\' AND "role" = \'final\' AND $timeFilter'
NO_ANSWER = f"{NIGHTS} AND \"category\" = 'insufficient'"
OPEN_NIGHT = {
    "title": "Open this night",
    "url": "/d/eupnea-tonight?var-bed=${bed}"
    "&from=${__data.fields.Time.numeric}&to=${__data.fields.End.numeric}",
}


def _each_night(**columns: str) -> str:
    return "SELECT " + ", ".join(f'"{field}" AS "{title}"' for field, title in columns.items()) + f" {NIGHTS}"


def build() -> dashboard.Dashboard:
    board = page("Trends across nights", "trends", "90d", "1h", beds_from="summary")
    board.annotation(
        events("Too little signal", f'SELECT "headline" AS "text", "end_ms" {NO_ANSWER}', "gray")
    )
    nights = _each_night(
        end_ms="End",
        name="Night",
        category="Result",
        ahi_estimate="AHI",
        ahi_low="AHI from",
        ahi_high="AHI to",
        usable_s="Usable signal",
        basis="Basis",
        warnings="Warnings",
    )
    for panel in (
        figure("Nights with a result", f'SELECT count("ahi_estimate") AS "value" {NIGHTS}')
        .no_value("0")
        .span(6),
        figure(
            "Nights with too little signal",
            f'SELECT count("category") AS "value" {NO_ANSWER}',
            steps={1: "orange"},
        )
        .no_value("0")
        .span(6),
        figure(
            "Median estimated AHI", f'SELECT median("ahi_estimate") AS "value" {NIGHTS}', PER_HOUR, AHI_STEPS
        )
        .decimals(1)
        .span(6),
        figure(
            "Highest estimated AHI", f'SELECT max("ahi_estimate") AS "value" {NIGHTS}', PER_HOUR, AHI_STEPS
        )
        .decimals(1)
        .span(6),
        dots(
            "Estimated AHI: a screen, not a diagnosis",
            PER_HOUR,
            _each_night(ahi_estimate="Estimate", ahi_low="Range from", ahi_high="Range to"),
            steps=AHI_STEPS,
        )
        .override_by_regexp(
            "/^Range/", style({"custom.pointSize": 4, "color": {"mode": "fixed", "fixedColor": "gray"}})
        )
        .override_by_name("Estimate", style({"color": {"mode": "thresholds"}}))
        .min(0)
        .height(9),
        dots("Desaturations", PER_HOUR, _each_night(oximetry_odi3="ODI 3 %", oximetry_odi4="ODI 4 %"))
        .min(0)
        .span(12),
        dots(
            "SpO2",
            "percent",
            _each_night(oximetry_mean_pct="Mean", oximetry_min_pct="Lowest"),
            steps={90: "orange"},
        )
        .max(100)
        .span(12),
        dots("Time under 90 %", "s", _each_night(oximetry_t90_s="Under 90 %")).min(0).span(12),
        dots("Snoring episodes", PER_HOUR, _each_night(snoring_episodes_per_h="Episodes")).min(0).span(12),
        dots(
            "Mean heart rate",
            BPM,
            _each_night(heart_mean_bpm="Heart sensor", oximetry_pulse_mean_bpm="Oximeter"),
        ).span(12),
        dots("Usable signal", "s", _each_night(usable_s="Usable"), steps={3600: "red", 4 * 3600: "orange"})
        .min(0)
        .span(12),
        listing("Nights", f"{nights} ORDER BY time DESC")
        .override_by_name("Night", style({"links": [OPEN_NIGHT]}))
        .override_by_name("End", style({"unit": "dateTimeAsIso"}))
        .override_by_name("Result", coloured_words(CATEGORIES))
        .override_by_name("Usable signal", style({"unit": "s"}))
        .height(12),
    ):
        board.with_panel(panel)
    return board
