"""Everything that is known of one night."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, TypeVar, cast

from msgspec import Struct
from msgspec.structs import replace

from eupnea.errors import InputError
from eupnea.messages import Message, NightResult, NightStart, Summary

M = TypeVar("M", bound=Message)
ClipKind = Literal["snore", "pause"]


class Clip(Struct, frozen=True):
    """A moment of a sound file. It is no message, so it reaches neither a journal nor the broker."""

    kind: ClipKind
    #: The snore or pause, from the night's start.
    t_s: float
    duration_s: float
    #: Where the sound begins.
    from_s: float
    mp3: bytes


class AnalysedNight:
    """A night's messages by kind, from an analysis or a journal. Reports and exports are made of it."""

    def __init__(
        self,
        start: NightStart,
        messages: Iterable[Message],
        *,
        damaged: bool = False,
        clips: Sequence[Clip] = (),
    ) -> None:
        self.start = start
        #: Sound for the report to play. There is none unless the user asked for it.
        self.clips = clips
        #: It comes from a damaged journal, and may lack messages.
        self.damaged = damaged
        self._by_kind: dict[type[Message], list[Message]] = defaultdict(list)
        for message in messages:
            self._by_kind[type(message)].append(message)

    def __iter__(self) -> Iterator[Message]:
        return (message for messages in self._by_kind.values() for message in messages)

    def of(self, kind: type[M]) -> list[M]:
        """The final messages of a kind, less those of shadow variants, by time."""
        found = (m for m in self._by_kind.get(kind, ()) if not m.provisional and not m.shadow)
        return cast(list[M], sorted(found, key=lambda message: message.t_s))

    @property
    def summary(self) -> Summary:
        """The final summary, or the provisional one of a night on which some service never finished."""
        results = [m for m in self._by_kind.get(NightResult, ()) if not m.shadow]
        if not results:
            raise InputError(f"night {self.start.night} has no summary yet")
        result = cast(NightResult, min(results, key=lambda message: message.provisional))
        # An earlier release, or another summary service, marks only the message.
        return replace(result.summary, provisional=True) if result.provisional else result.summary
