"""The heart: ECG, beat intervals and what is found in them."""

from typing import Annotated

from msgspec import Meta, Struct

from eupnea.messages.base import Message, Probability


class Ecg(Message, kw_only=True, frozen=True):
    """Evenly spaced ECG samples, the first at `t_s`. Time that no block covers is a gap.

    A live sensor keeps `rate_hz` fixed and starts each block where the last ended, unless samples were lost.
    """

    kind = "ecg"

    rate_hz: Annotated[float, Meta(ge=50, le=4000)]
    samples_uv: list[int]


class RrIntervals(Message, kw_only=True, frozen=True):
    """Beats as a strap reports them: each `offsets_s` after `t_s`, with the interval that it ends."""

    kind = "rr"

    offsets_s: list[float]
    rr_ms: list[float]


class Beats(Message, kw_only=True, frozen=True):
    """The beats of the minute from `t_s`. `rr_ms` is null after a gap; `amplitudes_uv` needs an ECG."""

    kind = "beats"

    offsets_s: list[float]
    rr_ms: list[float | None]
    amplitudes_uv: list[float] = []


class HeartMinute(Message, kw_only=True, frozen=True):
    """One minute of heart signal. `t_s` is a multiple of 60; `apnea` is null where it cannot be judged."""

    kind = "heart-minute"

    valid_s: float
    apnea: Probability | None
    bpm: float | None = None


class Heart(Struct, kw_only=True, frozen=True):
    """A night's heart figures. `ahi_estimate` rests on the heart alone, and is null if too little was judged.

    `irregular` is true when the rhythm was too irregular to judge in over a quarter of the usable minutes.
    """

    valid_s: float
    beats: int
    mean_bpm: float | None = None
    ahi_estimate: float | None = None
    irregular: bool = False


class HeartTotals(Message, kw_only=True, frozen=True):
    """The night's heart figures: provisional while it runs, final at its end."""

    kind = "heart-totals"

    figures: Heart
