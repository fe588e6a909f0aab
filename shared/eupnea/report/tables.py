"""The tables of the doctor's page, and the figures behind each hour."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from eupnea.messages import FiredRule, Heart, Hour, Oximetry, Snoring, Summary
from eupnea.messages.bands import APNEA_THRESHOLD
from eupnea.text.wording import figure, hour_grade, level_unit, snore_count, span

SENSOR_WORDS = {"oximetry": "oxygen", "heart": "heartbeat"}

Lines = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class HourLine:
    """An hour in the table. One with no input at all is "unknown" too."""

    from_s: float
    to_s: float
    category: str
    grade: str
    readings: list[str]
    rules: list[FiredRule]

    @property
    def deciding_rule(self) -> FiredRule:
        """The one to print where there is room for one: the strongest of those that give the hour's grade."""
        return next((rule for rule in self.rules if rule.text.endswith(self.category)), self.rules[0])


def figure_tables(summary: Summary) -> dict[str, list[tuple[str, str]]]:
    """Names and values under a heading for each sensor. An absent sensor is said to be so."""
    oximetry, heart, snoring = summary.oximetry, summary.heart, summary.snoring
    absent = [("Not recorded", "")]
    return {
        "Result": list(_result(summary)),
        "Heart rate": list(_heart(heart, oximetry)) or absent,
        "Oximetry": list(_oximetry(oximetry)) if oximetry else absent,
        "Snoring": list(_snoring(snoring, level_unit(summary))) if snoring else absent,
    }


def hour_lines(summary: Summary) -> Iterator[HourLine]:
    hours = {hour.t_s: hour for hour in summary.hours}
    for from_s in range(0, math.ceil(summary.duration_s) if hours else 0, 3600):
        to_s = min(from_s + 3600, summary.duration_s)
        if hour := hours.get(from_s):
            # The rules of an unknown hour all say "normal", which is just what cannot be known.
            rules = [] if hour.category == "unknown" else hour.rules
            yield HourLine(
                from_s, to_s, hour.category, hour_grade(hour), list(_readings(hour, summary)), rules
            )
        elif to_s - from_s >= 60:
            yield HourLine(from_s, to_s, "unknown", "unknown", ["No oxygen or sound signal"], [])


def _readings(hour: Hour, summary: Summary) -> Iterator[str]:
    thin = " (little signal)"
    if hour.lowest_spo2_pct is None:
        yield "No oxygen reading"
    else:
        yield f"SpO₂ down to {math.floor(hour.lowest_spo2_pct)} %{thin * ('spo2' in hour.missing)}"
    if hour.episodes_per_h is not None:
        yield f"{hour.episodes_per_h:.0f} snoring episodes/h{thin * ('index' in hour.missing)}"
        if hour.intensity_db is not None:
            yield f"{hour.intensity_db:.0f} dB SPL"
        elif "intensity" in hour.missing:
            yield "Loudness unknown"
    elif summary.snoring:
        yield "No sound signal"


def _result(summary: Summary) -> Lines:
    screening = summary.screening
    yield "Screening category", screening.category
    yield "Estimated AHI", figure(screening.ahi_estimate, "/h")
    if screening.ahi_range:
        yield "Likely range (80 %)", "{:.0f} to {:.0f} /h".format(*screening.ahi_range)
    if len(screening.estimates) > 1:
        for sensor, estimate in screening.estimates.items():
            yield f"By {SENSOR_WORDS.get(sensor, sensor)} alone", figure(estimate, "/h")
    yield "Recording time", span(summary.duration_s)
    yield "Usable for the estimate", span(screening.usable_s)
    if judged := [minute.apnea >= APNEA_THRESHOLD for minute in summary.minutes if minute.apnea is not None]:
        yield "Minutes with apnea", f"{sum(judged)} of {len(judged)}"
    if summary.snoring and summary.snoring.model_category:
        yield "User's own snore model (not validated)", summary.snoring.model_category


def _oximetry(oximetry: Oximetry) -> Lines:
    yield "Valid time", span(oximetry.valid_s)
    if not oximetry.valid_s:
        return
    yield "ODI3", figure(oximetry.odi3, "/h")
    yield "ODI4", figure(oximetry.odi4, "/h")
    yield "ODI3, median baseline", figure(oximetry.odi3_median, "/h")
    yield "ODI4, median baseline", figure(oximetry.odi4_median, "/h")
    yield "Mean SpO₂", figure(oximetry.mean_pct, "%", 2)
    yield "Lowest SpO₂", figure(oximetry.min_pct, "%", 0)
    for level, under_s in ((90, oximetry.t90_s), (88, oximetry.t88_s)):
        if under_s is not None:
            yield f"Time under {level} %", f"{span(under_s)} ({100 * under_s / oximetry.valid_s:.1f} %)"
    yield "Desaturation area", figure(oximetry.area_pct_min_per_h, "%·min/h")


def _heart(heart: Heart | None, oximetry: Oximetry | None) -> Lines:
    if heart:
        yield "Valid time, heart sensor", span(heart.valid_s)
        yield "Mean, heart sensor", figure(heart.mean_bpm, "bpm", 0)
        yield "Beats", f"{heart.beats:,}"
        if heart.irregular:
            yield "Rhythm", "irregular"
    if oximetry and oximetry.pulse_mean_bpm is not None:
        yield "Mean pulse, oximeter", figure(oximetry.pulse_mean_bpm, "bpm", 0)
        lowest = figure(oximetry.pulse_min_bpm, digits=0)
        yield "Pulse range, oximeter", f"{lowest} to {figure(oximetry.pulse_max_bpm, 'bpm', 0)}"


def _snoring(snoring: Snoring, unit: str) -> Lines:
    yield "Time heard", span(snoring.valid_s)
    if not snoring.valid_s:
        return
    yield "Snores", f"{snore_count(snoring):,} ({figure(snoring.snores_per_h, '/h', 0)})"
    yield "Snoring index (episodes)", figure(snoring.episodes_per_h, "/h")
    yield "Pauses of 10 to 100 s", figure(snoring.pauses_per_h, "/h")
    yield (
        "Mean level" + ("" if snoring.calibrated else ", uncalibrated"),
        figure(snoring.mean_level_db, unit, 0),
    )
