"""Tonight: the latest night's result, the figures so far, and the signals."""

from grafana_foundation_sdk.builders import dashboard, stat
from grafana_foundation_sdk.models import common as choices
from grafana_foundation_sdk.models import dashboard as models

from grafana.source.parts import (
    AHI_STEPS,
    BED,
    BPM,
    CATEGORIES,
    OXYGEN_STEPS,
    PER_HOUR,
    Steps,
    chart,
    coloured_words,
    dots,
    events,
    figure,
    listing,
    page,
    style,
    words,
)

NIGHTS = f"{BED} AND \"origin\" = '$origin'"
FINAL = f"{NIGHTS} AND \"role\" = 'final' AND $timeFilter"
#: A summary is dated at its night's start, which may lie before the time shown.
BEGUN = "time > ${__from}ms - 12h AND time <= ${__to}ms"
LATEST = "ORDER BY time DESC LIMIT 1"
#: One whole row: `last()` would fill a missing figure from an earlier night.
LATEST_NIGHT = f'FROM "summary" WHERE {NIGHTS} AND "role" != \'shadow\' AND {BEGUN} {LATEST}'
FRESH = f"{NIGHTS} AND \"role\" = 'provisional' AND time > now() - 3m {LATEST}"
STATUS = {
    "waiting": ("Not finished", "text"),
    "provisional": ("Provisional: a service has yet to finish", "orange"),
    "final": ("Final", "text"),
}


def _result(title: str, field: str, unit: str = "none", steps: Steps | None = None) -> stat.Panel:
    return figure(title, f'SELECT "status", "{field}" AS "value" {LATEST_NIGHT}', unit, steps)


def _so_far(title: str, measurement: str, field: str, unit: str) -> stat.Panel:
    always_set = "partial" if measurement == "severity" else "valid_s"
    query = f'SELECT "{always_set}", "{field}" AS "value" FROM "{measurement}" WHERE {FRESH}'
    return figure(title, query, unit).no_value("No live data").height(3)


def _over_time(selection: str, measurement: str, condition: str = "") -> str:
    gaps_kept = "GROUP BY time($__interval) fill(null)"
    return f'SELECT {selection} FROM "{measurement}" WHERE {FINAL}{condition} {gaps_kept}'


def _add_result(board: dashboard.Dashboard) -> None:
    night = (
        'SELECT "name" AS "Night", "status" AS "Status", "ahi_low" AS "AHI from", "ahi_high" AS "AHI to", '
        f'"basis" AS "Basis", "warnings" AS "Warnings", "headline" AS "In words" {LATEST_NIGHT}'
    )
    board.with_row(dashboard.Row("Latest night: a screen, not a diagnosis"))
    for panel in (
        _result("Screening result", "category").mappings(words(CATEGORIES)),
        _result("Estimated AHI", "ahi_estimate", PER_HOUR, AHI_STEPS).decimals(1),
        _result("Usable signal", "usable_s", "s", {0: "red", 3600: "orange", 4 * 3600: "text"}),
        _result("ODI 3 %", "oximetry_odi3", PER_HOUR).decimals(1),
        _result("Lowest SpO2", "oximetry_min_pct", "percent", OXYGEN_STEPS),
        _result("Snoring episodes", "snoring_episodes_per_h", PER_HOUR).decimals(1),
        listing("The night", night)
        .override_by_name("Status", coloured_words(STATUS))
        .override_by_name("In words", style({"custom.width": 600}))
        .height(4),
    ):
        board.with_panel(panel)


def _add_so_far(board: dashboard.Dashboard) -> None:
    board.with_row(dashboard.Row("So far, while a night runs (provisional)"))
    for panel in (
        _so_far("Oximeter signal so far", "oximetry_totals", "valid_s", "s"),
        _so_far("ODI 3 % so far", "oximetry_totals", "odi3", PER_HOUR).decimals(1),
        _so_far("Lowest SpO2 so far", "oximetry_totals", "min_pct", "percent"),
        _so_far("Snoring episodes so far", "snoring_totals", "episodes_per_h", PER_HOUR).decimals(1),
        _so_far("Mean heart rate so far", "heart_totals", "mean_bpm", BPM).decimals(0),
        _so_far("Severity this hour, at least", "severity", "severity", "none").decimals(2),
    ):
        board.with_panel(panel)


def _add_signals(board: dashboard.Dashboard) -> None:
    board.with_row(dashboard.Row("Through the night: a gap means no signal"))
    for panel in (
        chart("SpO2", "percent", _over_time('min("spo2_pct") AS "Lowest"', "spo2"), steps={90: "orange"})
        .interval("5s")
        .axis_soft_min(85)
        .max(100),
        chart(
            "Probability of apnea in each minute",
            "percentunit",
            _over_time('mean("apnea") AS "Oximetry"', "oximetry_minute"),
            _over_time('mean("apnea") AS "Heart"', "heart_minute"),
            _over_time('mean("apnea") AS "Both, once the night has ended"', "minute"),
            steps={0.5: "orange"},
        )
        .interval("1m")
        .min(0)
        .max(1),
        chart(
            "Heart rate",
            BPM,
            _over_time('mean("pulse_bpm") AS "Oximeter"', "spo2"),
            _over_time('mean("bpm") AS "Heart sensor"', "heart_minute"),
        ).interval("1m"),
        chart(
            "Snores a minute",
            "suffix: /min",
            _over_time('mean("snores") AS "Snores"', "snoring_minute", ' AND "valid_s" > 0'),
        )
        .interval("1m")
        .min(0),
        chart(
            "Loudness",
            "dB",
            _over_time('mean("level_db") AS "Snores"', "snoring_minute"),
            _over_time('mean("level_db") AS "Room"', "audio_level"),
        )
        .description("dB SPL after `eupnea calibrate`; otherwise dB below the microphone's full scale.")
        .interval("1m"),
        chart(
            "Valid signal in each minute",
            "s",
            _over_time('mean("valid_s") AS "Oximeter"', "oximetry_minute"),
            _over_time('mean("valid_s") AS "Heart sensor"', "heart_minute"),
            _over_time('mean("valid_s") AS "Microphone"', "snoring_minute"),
        )
        .interval("1m")
        .line_interpolation(choices.LineInterpolation.STEP_AFTER)
        .min(0)
        .max(60)
        .height(5),
    ):
        board.with_panel(panel)


def _add_hours(board: dashboard.Dashboard) -> None:
    hours = (
        'SELECT "partial" AS "Reading", "category" AS "Grade", "severity" AS "Severity", '
        f'"missing" AS "Missing", "rules" AS "Rules" FROM "severity" WHERE {FINAL}'
    )
    warnings = f'SELECT "text" AS "Warning" FROM "warning" WHERE {NIGHTS} AND "role" = \'final\' AND {BEGUN}'
    board.with_row(dashboard.Row("Hours and warnings"))
    for panel in (
        dots(
            "Severity of each hour",
            "none",
            f'SELECT "severity" AS "Severity" FROM "severity" WHERE {FINAL} AND "partial" = false',
            f'SELECT "severity" AS "At least" FROM "severity" WHERE {FINAL} AND "partial" = true',
        )
        .description("From snoring and oxygen, 0 to 1. An hour that lacked an input gives a lower bound.")
        .min(0)
        .max(1)
        .span(10)
        .height(9),
        listing("Hours", hours)
        .override_by_name(
            "Reading", coloured_words({"true": ("At least", "orange"), "false": ("Whole", "text")})
        )
        .span(14)
        .height(9),
        listing("Warnings", warnings).override_by_name("Time", style({"custom.width": 180})).height(5),
    ):
        board.with_panel(panel)


def build() -> dashboard.Dashboard:
    board = page("Tonight", "tonight", "14h", "1m", beds_from="summary").with_variable(
        dashboard.CustomVariable("origin")
        .label("Nights")
        .values("recorded,simulated")
        .current(models.VariableOption(True, "recorded", "recorded"))
        .allow_custom_value(False)
    )
    for name, measurement, colour, shown in (
        ("Desaturations", "desaturation", "red", True),
        ("Pauses in snoring", "snore_pause", "orange", False),
        ("Snoring episodes", "snore_episode", "blue", False),
    ):
        query = f'SELECT "text", "end_ms" FROM "{measurement}" WHERE {FINAL}'
        board.annotation(events(name, query, colour, shown=shown))
    for add in (_add_result, _add_so_far, _add_signals, _add_hours):
        add(board)
    return board
