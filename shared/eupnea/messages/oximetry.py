"""Oxygen saturation: the signal and what is found in it."""

from typing import Annotated

from msgspec import Meta, Struct

from eupnea.messages.base import Message, Probability


class Spo2(Message, kw_only=True, frozen=True):
    """Evenly spaced oximeter readings, the first at `t_s`; each holds for `period_s`.

    null is no reading. The other lists are empty or as long as `spo2_pct`.
    """

    kind = "spo2"

    period_s: Annotated[float, Meta(gt=0, le=60)]
    spo2_pct: list[float | None]
    pulse_bpm: list[float | None] = []
    perfusion_pct: list[float | None] = []
    quality: list[float | None] = []


class Desaturation(Message, kw_only=True, frozen=True):
    """One fall in saturation that began at `t_s`. `area_pct_s` is the area under the baseline."""

    kind = "desaturation"

    nadir_t_s: float
    duration_s: float
    baseline_pct: float
    nadir_pct: float
    depth_pct: float
    area_pct_s: float


class OximetryMinute(Message, kw_only=True, frozen=True):
    """One minute of oximetry with artefacts removed. `t_s` is a multiple of 60.

    `spo2_pct` and `pulse_bpm` hold one value a second, or are empty. `lowest_pct` is the lowest level that
    lasted 10 s. `apnea` is the probability of an apnea or hypopnea, null where it cannot be judged.
    """

    kind = "oximetry-minute"

    valid_s: float
    apnea: Probability | None
    lowest_pct: float | None = None
    spo2_pct: list[float | None] = []
    pulse_bpm: list[float | None] = []


class Oximetry(Struct, kw_only=True, frozen=True):
    """A night's oximetry. Rates are per hour of valid signal; figures are null when there is none.

    `odi3_median` and `odi4_median` count from a median baseline, which is closer to vendors' apps.
    `coarse_s` is the part of `valid_s` read too seldom to show a fall; the rates leave it out.
    `maybe_stuck` says that the reading hardly changed in an hour or more.
    """

    valid_s: float
    mean_pct: float | None = None
    min_pct: float | None = None
    t90_s: float | None = None
    t88_s: float | None = None
    odi3: float | None = None
    odi4: float | None = None
    odi3_median: float | None = None
    odi4_median: float | None = None
    area_pct_min_per_h: float | None = None
    pulse_mean_bpm: float | None = None
    pulse_min_bpm: float | None = None
    pulse_max_bpm: float | None = None
    coarse_s: float = 0.0
    maybe_stuck: bool = False


class OximetryTotals(Message, kw_only=True, frozen=True):
    """The night's oximetry figures: provisional while it runs, final at its end."""

    kind = "oximetry-totals"

    figures: Oximetry
