"""What every message has in common."""

from typing import Annotated, ClassVar

from msgspec import Meta, Struct

TOPIC_ROOT = "eupnea/v1"

#: No night is longer, so a later time is a fault in the sender.
MAX_NIGHT_S = 48 * 3600.0

#: Beds, nights and producers become topic levels and file names.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$(?!\n)"

Name = Annotated[str, Meta(pattern=NAME_PATTERN)]
Seconds = Annotated[float, Meta(ge=0, le=MAX_NIGHT_S)]
Probability = Annotated[float, Meta(ge=0, le=1)]


class Message(Struct, kw_only=True, frozen=True):
    """A service fills in `t_s` and the fields of its kind; the driver fills in the rest.

    `t_s` is seconds from the night's start. `seq` counts from 0 within one night, producer and kind, which is
    how a receiver drops duplicates and notices loss. A `provisional` result is overtaken by later ones and
    has no `seq`. A `shadow` result is stored but reaches no other analysis.
    """

    kind: ClassVar[str]
    #: Whether the kind is numbered, journalled and sent again when lost. Otherwise it is only news.
    stored: ClassVar[bool] = True
    #: Whether the broker keeps the latest for subscribers to come.
    retained: ClassVar[bool] = False
    #: Whether the topic ends in the producer's name, as it does for kinds that every service sends.
    per_producer: ClassVar[bool] = False
    max_bytes: ClassVar[int] = 256 * 1024

    bed: str = ""
    night: str = ""
    producer: str = ""
    seq: Annotated[int, Meta(ge=0, lt=10_000_000)] | None = None
    provisional: bool = False
    shadow: bool = False
    t_s: Seconds = 0.0

    @classmethod
    def topic_for(cls, bed: str = "+", producer: str = "+") -> str:
        """The kind's topic; with the defaults, a filter for every bed and producer."""
        topic = f"{TOPIC_ROOT}/{bed}/{cls.kind}"
        return f"{topic}/{producer}" if cls.per_producer else topic

    @property
    def topic(self) -> str:
        return self.topic_for(self.bed, self.producer)
