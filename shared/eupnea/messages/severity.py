"""Hourly severity."""

from typing import Annotated, Literal

from msgspec import Struct

from eupnea.messages.base import Message, means

SeverityCategory = Literal["unknown", "normal", "mild", "moderate", "severe", "critical"]


class FiredRule(Struct, kw_only=True, frozen=True):
    """A fuzzy rule that applied."""

    number: Annotated[int, means("Its number in the rule table.")]
    text: Annotated[str, means("The rule.")]
    strength: Annotated[float, means("How strongly it applied, from 0 to 1.")]


class Hour(Struct, kw_only=True, frozen=True):
    """One hour's severity, with the inputs behind it."""

    t_s: Annotated[float, means("The hour's start, from the night's start.")]
    severity: Annotated[float | None, means("From 0 to 1; null in an `unknown` hour.")]
    category: Annotated[SeverityCategory, means("The fuzzy grade.")]
    partial: Annotated[bool, means('It lacked an input, so its severity is a lower bound: "at least".')]
    missing: Annotated[list[str], means('Which of "spo2", "index" and "intensity" it mostly lacked.')] = []
    episodes_per_h: Annotated[float | None, means("The snoring index.")] = None
    intensity_db: Annotated[float | None, means("The snores' mean level in dB SPL.")] = None
    lowest_spo2_pct: Annotated[float | None, means("The lowest saturation that lasted 10 s.")] = None
    rules: Annotated[list[FiredRule], means("The rules that applied.")] = []
    judged_minutes: Annotated[
        int | None, means("Minutes judged for apnea. Only a summary has this count and the next two.")
    ] = None
    apnea_minutes: Annotated[
        int | None, means("Of those, the minutes more likely than not to hold apnea.")
    ] = None
    desaturations: Annotated[
        int | None, means("Falls of 3 points or more that began in it; null without judged oximetry.")
    ] = None


class Severity(Message, kw_only=True, frozen=True):
    """The hour from `t_s`, a multiple of 3600. A provisional one covers the hour so far."""

    kind = "severity"

    hour: Annotated[Hour, means("The graded hour.")]
