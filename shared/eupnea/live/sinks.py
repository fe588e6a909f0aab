"""Feeding a sink from the journals, so that its destination may be away for any length of time."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from eupnea.clock import Clock
from eupnea.engine.discovery import ServiceSpec
from eupnea.engine.plan import kind_names
from eupnea.errors import InputError
from eupnea.live.health import HealthBoard
from eupnea.live.live_night import LiveNight
from eupnea.messages import Message, NightStart
from eupnea.service import Publication, Sink
from eupnea.storage.stored_night import StoredNight

log = logging.getLogger(__name__)

Start = TypeVar("Start", bound=NightStart | None)

_BATCH = 500
_RETRY_S = 5.0
#: Updates are batched for this long, since each call may be a request and a disk write at the other end.
_UPDATE_PERIOD_S = 5.0


class SinkFeed:
    def __init__(
        self, spec: ServiceSpec, publish: Callable[[Publication], None], health: HealthBoard, clock: Clock
    ) -> None:
        self.name = spec.name
        self.kinds = kind_names(spec.cls.inputs)
        self._sink: Sink = spec.build()
        self._publish, self._health, self._clock = publish, health, clock
        self._cursors: dict[StoredNight, int] = {}
        self._updates: dict[LiveNight | None, list[Message]] = defaultdict(list)
        self._retry_s = self._updates_due_s = clock.now()

    def offer(self, night: LiveNight | None, message: Message) -> None:
        if type(message) in self._sink.inputs:
            self._updates[night].append(message)

    def show_updates(self, *, now: bool = False) -> None:
        if not self._updates or (self._clock.now() < self._updates_due_s and not now):
            return
        self._updates_due_s = self._clock.now() + _UPDATE_PERIOD_S
        updates, self._updates = self._updates, defaultdict(list)
        for night, messages in updates.items():
            if night is None:
                self._attempt(self._sink.show, None, messages)
            elif night.pipeline and not night.stored.forgotten:
                # What is shown after the final results must not cover them.
                done = night.pipeline.inbox.done
                if fresh := [m for m in messages if not (m.provisional and m.producer in done)]:
                    self._attempt(self._sink.show, night.pipeline.start, fresh)

    show_news = show_updates  # its released name

    def write_batch(self, night: LiveNight) -> bool:
        """Hand over the next of a night's messages, and say whether more may be waiting."""
        if night.pipeline is None or self._clock.now() < self._retry_s:
            return False
        rows = night.journal.after(self._cursor(night), self.kinds, _BATCH)
        if not rows or not self._attempt(self._sink.write, night.pipeline.start, [row[1] for row in rows]):
            return False
        self._cursors[night.stored] = rows[-1][0]
        return len(rows) == _BATCH

    def is_behind(self, night: LiveNight) -> bool:
        return night.pipeline is not None and bool(night.journal.after(self._cursor(night), self.kinds, 1))

    def leave(self, night: LiveNight) -> None:
        """Note how far this night got. After a crash it is written again from its start, which is safe."""
        cursor = self._cursors.pop(night.stored, None)
        if cursor is not None and cursor != night.journal.cursor(self.name):
            night.journal.save_cursor(self.name, cursor)

    def _cursor(self, night: LiveNight) -> int:
        if night.stored not in self._cursors:
            self._cursors[night.stored] = night.journal.cursor(self.name)
        return self._cursors[night.stored]

    def _attempt(
        self,
        step: Callable[[Start, Sequence[Message]], Iterable[Publication]],
        start: Start,
        messages: Sequence[Message],
    ) -> bool:
        if self._clock.now() < self._retry_s:
            return False
        try:
            for publication in step(start, messages):
                self._publish(publication)
        except (OSError, InputError) as error:
            self._retry_s = self._clock.now() + _RETRY_S
            self._health.set_fault(self.name, "its destination", str(error))
            return False
        except Exception as error:
            # The same batch would fail for ever, and hold up the rest.
            log.exception("%s failed on a batch", self.name)
            self._health.count_dropped(f"{len(messages)} messages for {self.name}", error)
        self._health.set_fault(self.name, "its destination", "")
        return True
