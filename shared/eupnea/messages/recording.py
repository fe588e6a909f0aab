"""A night's signals from somewhere other than a live sensor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from eupnea.messages import Message


@dataclass(kw_only=True)
class Recording:
    """Signals on one time axis.

    `messages()` yields the `kinds` in blocks, each kind in time order and all roughly interleaved, with a
    `Notice` for each warning. It reads long files as it goes, and may correct `duration_s` by its end.
    """

    #: Time at `t_s` 0, in the sleeper's zone; None when no file had a clock.
    start: datetime | None
    duration_s: float
    kinds: set[type[Message]]
    messages: Callable[[], Iterator[Message]]
    #: File names, without folders.
    sources: list[str] = field(default_factory=list)
    simulated: bool = False
    on_cpap: bool = False
