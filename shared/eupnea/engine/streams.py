"""Numbered streams: what makes results independent of duplicates, loss and arrival order.

A stream is one producer's messages of one kind in one night. `Outbox` numbers them and `Inbox` restores them.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from msgspec.structs import replace

from eupnea.messages import Audio, Done, Message, NightStart

M = TypeVar("M", bound=Message)
#: Producer and kind.
Stream = tuple[str, str]


class Outbox:
    """Addresses and numbers one producer's messages, carrying on from `counts` after a restart.

    Where the counts may have been lost, `first_seq` puts the numbers above any that can have been used.
    """

    def __init__(
        self,
        night: NightStart,
        producer: str,
        *,
        shadow: bool = False,
        counts: Mapping[str, int] | None = None,
        first_seq: int = 0,
    ) -> None:
        self._first_seq = first_seq
        self._address = {"bed": night.bed, "night": night.night, "producer": producer, "shadow": shadow}
        self._counts = Counter(counts)

    def stamp(self, message: M, *, provisional: bool = False) -> M:
        provisional = provisional or message.provisional
        seq = None
        if not provisional and (message.stored or isinstance(message, Audio)):
            seq = self._counts[message.kind]
            if not isinstance(message, NightStart | Done):  # of which a receiver needs only one
                seq = max(seq, self._first_seq)
            self._counts[message.kind] = seq + 1
        return replace(message, seq=seq, provisional=provisional, **self._address)

    def number_from(self, kind: str, seq: int) -> None:
        """Give the next message of a kind at least this number."""
        self._counts[kind] = max(self._counts[kind], seq)

    def done(self, duration_s: float, about: str = "") -> Done:
        return self.stamp(Done(t_s=duration_s, counts=dict(sorted(self._counts.items())), about=about))


class Inbox:
    """Releases each stream in order and once, holding back what arrives ahead of its turn."""

    def __init__(self) -> None:
        self.done: dict[str, Done] = {}
        self._next: Counter[Stream] = Counter()
        self._held: dict[Stream, dict[int, Message]] = defaultdict(dict)

    def is_new(self, message: Message) -> bool:
        stream = (message.producer, message.kind)
        if message.seq is None or isinstance(message, Audio):
            return True
        return message.seq >= self._next[stream] and message.seq not in self._held.get(stream, ())

    def accept(self, message: Message) -> list[Message]:
        """The messages that this one makes ready."""
        stream = (message.producer, message.kind)
        if message.seq is None:
            return [message]
        if isinstance(message, Audio):
            # Nobody keeps audio, so there is no use in waiting for a lost frame.
            self._next[stream] = message.seq + 1
            return [message]
        if not self.is_new(message):
            return []
        self._held[stream][message.seq] = message
        return self._release(stream)

    def next_seq(self, producer: str, kind: str) -> int:
        return self._next[producer, kind]

    def is_complete(self, producer: str, kinds: Iterable[str]) -> bool:
        done = self.done.get(producer)
        return done is not None and all(self._next[producer, k] >= done.counts.get(k, 0) for k in kinds)

    def holes(self, kinds: Collection[str]) -> list[Stream]:
        """The streams of these kinds that are known to lack a message."""
        short = {
            (producer, kind)
            for producer, done in self.done.items()
            for kind in kinds
            if self._next[producer, kind] < done.counts.get(kind, 0)
        }
        return sorted(short | {stream for stream, held in self._held.items() if held and stream[1] in kinds})

    def skip(self, stream: Stream) -> list[Message]:
        """Give up on all that a stream is known to lack, and release what was held behind it."""
        held = self._held.pop(stream, {})
        done = self.done.get(stream[0])
        sent = done.counts.get(stream[1], 0) if done else 0
        past_held = max(held, default=-1) + 1
        self._next[stream] = max(self._next[stream], past_held, sent)
        return [held[seq] for seq in sorted(held)]

    def skip_one_hole(self, stream: Stream) -> list[Message]:
        """Give up only on what comes before the first message held. What lacks after it may yet be sent."""
        if not self._held.get(stream):
            return self.skip(stream)
        self._next[stream] = min(self._held[stream])
        return self._release(stream)

    def _release(self, stream: Stream) -> list[Message]:
        ready = []
        while (message := self._held[stream].pop(self._next[stream], None)) is not None:
            self._next[stream] += 1
            ready.append(message)
            if isinstance(message, Done):
                self.done.setdefault(message.producer, message)
        return ready
