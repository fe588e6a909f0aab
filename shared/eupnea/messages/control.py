"""Nights, warnings and health: the messages that hold the others together."""

from typing import Annotated, Literal

from msgspec import Meta

from eupnea.messages.base import Message, Name, Seconds

#: From 1970 to 2200, which every date library can show.
UtcSeconds = Annotated[float, Meta(ge=0, le=7_258_118_400)]


class NightStart(Message, kw_only=True, frozen=True):
    """Opens a night. Each sensor sends it, and an analysis gets it before anything else.

    `start` is the local time at `t_s` 0, null when a recording had no clock. `plan` lists the kinds that each
    producer will send, so that a service knows whom to wait for. `planned_s` is the longest it will last.
    A `live` night comes from sensors, so none of its messages can be ahead of the clock.
    """

    kind = "night-start"
    retained = True
    per_producer = True

    start_utc_s: UtcSeconds
    start: str | None
    planned_s: Seconds
    plan: dict[Name, list[str]]
    sources: list[str] = []
    simulated: bool = False
    live: bool = False


class Done(Message, kw_only=True, frozen=True):
    """A producer's last word on a night that lasted `t_s`: its count of each kind, and its method."""

    kind = "done"
    per_producer = True

    counts: dict[str, int]
    about: str = ""


class Notice(Message, kw_only=True, frozen=True):
    """A warning for the sleeper, in plain words. It ends up in the summary."""

    kind = "notice"
    per_producer = True

    text: Annotated[str, Meta(max_length=2000)]


class Health(Message, kw_only=True, frozen=True):
    """A service's state, sent on each change and every 20 s. The broker sends `offline` for one that died.

    `dropped` counts the messages refused since the service started. `utc_s` is null in the broker's message.
    """

    kind = "health"
    stored = False
    retained = True
    per_producer = True

    state: Literal["online", "fault", "stopped", "offline"]
    detail: str = ""
    utc_s: UtcSeconds | None = None
    dropped: int = 0
    clock_synced: bool | None = None


class Resend(Message, kw_only=True, frozen=True):
    """Asks for part of a night again, from the producers' journals: by producer and kind, the first `seq`.

    With nothing `wanted`, it asks for the `night-start`.
    """

    kind = "resend"
    stored = False
    per_producer = True

    wanted: dict[Name, dict[str, Annotated[int, Meta(ge=0, lt=10_000_000)]]]


class NightCommand(Message, kw_only=True, frozen=True):
    """`eupnea night start` or `stop`, given at `utc_s`."""

    kind = "night-command"
    stored = False
    retained = True

    action: Literal["start", "stop"]
    utc_s: UtcSeconds
