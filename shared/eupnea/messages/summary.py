"""The answer for a night."""

from typing import Literal

from msgspec import Struct

from eupnea.messages.base import Message
from eupnea.messages.heart import Heart
from eupnea.messages.oximetry import Oximetry
from eupnea.messages.severity import Hour
from eupnea.messages.sound import Snoring

Category = Literal["insufficient", "normal", "mild", "moderate", "severe"]


class Screening(Struct, kw_only=True, frozen=True):
    """The verdict. `basis` names the sensors ("oximetry", "heart") that the estimate rests on.

    `usable_s` is the time in which one of them had a valid signal. `headline` and `advice` are plain words.
    `ahi_range` is meant to hold a sleep lab's figure on four nights in five. `estimates` is by sensor.
    """

    category: Category
    ahi_estimate: float | None = None
    ahi_range: tuple[float, float] | None = None
    basis: list[str] = []
    usable_s: float = 0.0
    estimates: dict[str, float] = {}
    sensors_disagree: bool = False
    headline: str = ""
    advice: list[str] = []


class Minute(Struct, kw_only=True, frozen=True):
    """Each sensor's apnea probability and the fused one; null is unknown, and 0.5 the decision threshold.

    `pauses` counts the pauses in snoring that began in the minute. They do not enter `apnea`.
    """

    t_s: float
    oximetry: float | None
    heart: float | None
    apnea: float | None
    pauses: int | None = None


class Summary(Struct, kw_only=True, frozen=True):
    """A night. `start` is local time, null when no file had a clock. An absent sensor is null.

    `sources` names the files or sensors; `methods` gives each service's method and model version.
    """

    schema: int = 1
    start: str | None
    duration_s: float
    simulated: bool = False
    screening: Screening
    oximetry: Oximetry | None
    snoring: Snoring | None
    heart: Heart | None
    minutes: list[Minute]
    hours: list[Hour]
    warnings: list[str]
    sources: list[str] = []
    methods: dict[str, str] = {}


class NightResult(Message, kw_only=True, frozen=True):
    """The summary of a night that has ended. It is provisional while some service has yet to finish."""

    kind = "summary"
    retained = True
    max_bytes = 8 * 1024 * 1024

    summary: Summary
