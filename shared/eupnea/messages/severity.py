"""Hourly severity."""

from typing import Literal

from msgspec import Struct

from eupnea.messages.base import Message

SeverityCategory = Literal["unknown", "normal", "mild", "moderate", "severe", "critical"]


class FiredRule(Struct, kw_only=True, frozen=True):
    """A fuzzy rule in words, and how strongly it applied, from 0 to 1."""

    number: int
    text: str
    strength: float


class Hour(Struct, kw_only=True, frozen=True):
    """One hour's severity from 0 to 1, with the inputs behind it.

    A `partial` hour lacked the inputs in `missing` ("spo2", "index", "intensity") for most or all of its
    length, so its severity is a lower bound: "at least". An `unknown` hour has no severity.
    """

    t_s: float
    severity: float | None
    category: SeverityCategory
    partial: bool
    missing: list[str] = []
    episodes_per_h: float | None = None
    intensity_db: float | None = None
    lowest_spo2_pct: float | None = None
    rules: list[FiredRule] = []


class Severity(Message, kw_only=True, frozen=True):
    """The hour from `t_s`, a multiple of 3600. A provisional one covers the hour so far."""

    kind = "severity"

    hour: Hour
