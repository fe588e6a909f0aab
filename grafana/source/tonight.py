"""Tonight: the latest night's result, the figures so far, and the signals."""

import re

from grafana_foundation_sdk.builders import dashboard, stat
from grafana_foundation_sdk.models import common as choices
from grafana_foundation_sdk.models import dashboard as models

from eupnea.messages.bands import APNEA_THRESHOLD
from eupnea.messages.figures import FIGURES, Figure, Place, figures_in
from eupnea.settings import Settings
from eupnea.settings.schema import time_of_day
from grafana.source.figures import CATEGORIES, CPAP, LOW_OXYGEN_PCT, STEPS, enough_signal, formatted
from grafana.source.parts import (
    BED,
    HIDDEN,
    TONIGHT,
    bed_selector,
    chart,
    coloured_words,
    dots,
    events,
    figure,
    listing,
    night_link,
    page,
    page_address,
    style,
    words,
    wrapped,
)
from influx_writer.points import summary_field

ORIGIN = "\"origin\" = '$origin'"
NIGHTS = f"{BED} AND {ORIGIN}"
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


def _result(entry: Figure) -> stat.Panel:
    field, condition = summary_field(entry), enough_signal(entry)
    # The night is chosen first: a condition beside LIMIT would pass on to an earlier night.
    fields = ", ".join(dict.fromkeys(['"status"', f'"{field}"', *re.findall(r'"\w+"', condition)]))
    night = f"(SELECT {fields} {LATEST_NIGHT})"
    query = f'SELECT "{field}" AS "value" FROM {night} WHERE {condition} ORDER BY time DESC'
    panel = figure(entry.title, query, steps=STEPS.get(entry.key))
    return formatted(panel, entry).description(entry.meaning).height(3)


def _live(title: str, measurement: str, field: str, always_set: str) -> stat.Panel:
    query = f'SELECT "{always_set}", "{field}" AS "value" FROM "{measurement}" WHERE {FRESH}'
    return figure(title, query).no_value("No live data").height(3)


def _so_far(key: str, title: str = "") -> stat.Panel:
    entry = FIGURES[key]
    panel = _live(f"{title or entry.title} so far", f"{entry.part}_totals", entry.field, always_set="valid_s")
    return formatted(panel, entry)


def _over_time(selection: str, measurement: str, condition: str = "") -> str:
    gaps_kept = "GROUP BY time($__interval) fill(null)"
    return f'SELECT {selection} FROM "{measurement}" WHERE {FINAL}{condition} {gaps_kept}'


def _add_result(board: dashboard.Dashboard) -> None:
    night = (
        'SELECT "end_ms" AS "End", "name" AS "Night", "name" AS "Report", "status" AS "Status", '
        '"on_cpap" AS "CPAP", '
        '"ahi_low" AS "AHI from", "ahi_high" AS "AHI to", "basis" AS "Basis", "warnings" AS "Warnings" '
        + LATEST_NIGHT
    )
    board.with_row(dashboard.Row("Latest night in the time shown: a screen, not a diagnosis"))
    for panel in (
        figure("Screening result", f'SELECT "category" AS "value" {LATEST_NIGHT}')
        .mappings(words(CATEGORIES))
        .span(8)
        .height(3),
        *map(_result, figures_in(Place.GRAFANA)),
        listing("In words", f'SELECT "status", "headline" {LATEST_NIGHT}')
        .show_header(False)
        .override_by_regexp("/^(Time|status)$/", style(HIDDEN))
        .override_by_name("headline", wrapped())
        .height(3),
        night_link(listing("The night", night), origin="${origin}")
        .override_by_name("Status", coloured_words(STATUS))
        .override_by_name("Status", style({"custom.width": 280}))
        .override_by_name("CPAP", coloured_words(CPAP))
        .override_by_regexp("/^(AHI|CPAP|Warnings)/", style({"decimals": 0, "custom.width": 90}))
        .height(4),
    ):
        board.with_panel(panel)


def _add_so_far(board: dashboard.Dashboard) -> None:
    board.with_row(dashboard.Row("So far, while a night runs (provisional)"))
    for panel in (
        _so_far("oximetry_valid_s", "Oximeter signal"),
        *map(_so_far, ("odi3", "min_pct", "episodes_per_h", "mean_bpm")),
        _live("Severity this hour, at least", "severity", "severity", always_set="partial").decimals(2),
    ):
        board.with_panel(panel)


def _add_signals(board: dashboard.Dashboard) -> None:
    board.with_row(dashboard.Row("Through the night: a gap means no signal"))
    for panel in (
        chart(
            "SpO2",
            "suffix:%",
            _over_time('min("spo2_pct") AS "Lowest"', "spo2"),
            steps={LOW_OXYGEN_PCT: "orange"},
        )
        .interval("5s")
        .decimals(0)
        .axis_soft_min(LOW_OXYGEN_PCT - 5)
        .max(100),
        chart(
            "Probability of apnea in each minute",
            "percentunit",
            _over_time('mean("apnea") AS "Oximetry"', "oximetry_minute"),
            _over_time('mean("apnea") AS "Heart"', "heart_minute"),
            _over_time('mean("apnea") AS "Both, once the night has ended"', "minute"),
            steps={APNEA_THRESHOLD: "orange"},
        )
        .interval("1m")
        .min(0)
        .max(1),
        chart(
            "Heart rate",
            "suffix:bpm",
            _over_time('mean("pulse_bpm") AS "Oximeter"', "spo2"),
            _over_time('mean("bpm") AS "Heart sensor"', "heart_minute"),
        )
        .interval("1m")
        .decimals(0),
        chart(
            "Snores a minute",
            "suffix:/min",
            _over_time('mean("snores") AS "Snores"', "snoring_minute", ' AND "valid_s" > 0'),
        )
        .interval("1m")
        .decimals(0)
        .min(0),
        chart(
            "Loudness",
            "dB",
            _over_time('mean("level_db") AS "Snores"', "snoring_minute"),
            _over_time('mean("level_db") AS "Room"', "audio_level"),
        )
        .description("dB SPL after `eupnea calibrate`; otherwise dB below the microphone's full scale.")
        .interval("1m")
        .decimals(0),
        chart(
            "Valid signal in each minute",
            "suffix:s",
            _over_time('mean("valid_s") AS "Oximeter"', "oximetry_minute"),
            _over_time('mean("valid_s") AS "Heart sensor"', "heart_minute"),
            _over_time('mean("valid_s") AS "Microphone"', "snoring_minute"),
        )
        .interval("1m")
        .line_interpolation(choices.LineInterpolation.STEP_AFTER)
        .min(0)
        .max(60)
        .decimals(0)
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
        .decimals(2)
        .height(5),
        listing("Hours", hours)
        .override_by_name(
            "Reading", coloured_words({"true": ("At least", "orange"), "false": ("Whole", "text")})
        )
        .override_by_regexp("/^(Reading|Grade|Severity|Missing)$/", style({"custom.width": 120}))
        .override_by_name("Severity", style({"decimals": 2}))
        .override_by_name("Rules", wrapped())
        .height(15),
        listing("Warnings", warnings).no_value("None").override_by_name("Warning", wrapped()).height(6),
    ):
        board.with_panel(panel)


def _scheduled_night() -> tuple[str, str]:
    """The latest night of the default schedule, in Grafana's date arithmetic.

    "/d" is the start of the day in the first and its end in the second. Both count from the morning's day,
    away from the hour at which summer time changes.
    """
    night = Settings().night
    start_to_midnight_h, end_to_midnight_h = (24 - time_of_day(at).hour for at in (night.start, night.end))
    morning = f"now+{start_to_midnight_h}h/d"
    return f"{morning}-{start_to_midnight_h}h", f"{morning}-{end_to_midnight_h}h"


def build() -> dashboard.Dashboard:
    board = page("Tonight", "tonight", "1m").time(*_scheduled_night())
    board.link(
        dashboard.DashboardLink("Last 24 hours")
        .type(models.DashboardLinkType.LINK)
        .url(f"{TONIGHT}?from=now-24h&to=now")
        .include_vars(True)
    )
    board.with_variable(
        dashboard.CustomVariable("origin")
        .label("Nights")
        .values("recorded,simulated")
        .current(models.VariableOption(True, "recorded", "recorded"))
        .allow_custom_value(False)
    )
    board.with_variable(bed_selector("summary", ORIGIN)).with_variable(page_address())
    for name, measurement, colour, shown in (
        ("Desaturations", "desaturation", "red", True),
        ("Pauses in snoring", "snore_pause", "orange", False),
        ("Snoring episodes", "snore_episode", "blue", False),
    ):
        rest = f'FROM "{measurement}" WHERE {FINAL}'
        board.annotation(events(name, measurement, "text", rest, colour, shown=shown))
    for add in (_add_result, _add_so_far, _add_signals, _add_hours):
        add(board)
    return board
