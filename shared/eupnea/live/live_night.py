"""One night in a live process: its pipeline, tied to its journal."""

import logging
from collections.abc import Iterable

from eupnea.clock import Clock
from eupnea.engine.discovery import ServiceSpec
from eupnea.engine.pipeline import ErrorHandler, Pipeline
from eupnea.engine.plan import kind_names
from eupnea.engine.streams import Stream
from eupnea.messages import Audio, Done, Message, NightResult, NightStart
from eupnea.messages.wire import is_numbered
from eupnea.service import Analysis
from eupnea.storage.journal import Journal
from eupnea.storage.stored_night import StoredNight

log = logging.getLogger(__name__)

#: How far a sender's clock may be ahead of ours.
_SKEW_S = 900


class LiveNight:
    """Messages wait in memory until `commit` has journalled them; only then are they sent or acknowledged.

    `watched` kinds are gathered for the journal whether or not an analysis here takes them.
    """

    def __init__(
        self,
        stored: StoredNight,
        specs: Iterable[ServiceSpec],
        watched: Iterable[type[Message]],
        clock: Clock,
        on_error: ErrorHandler,
    ) -> None:
        self.stored = stored
        self._specs = [spec for spec in specs if issubclass(spec.cls, Analysis)]
        self._watched: set[type[Message]] = {*watched, Done}
        self._clock, self._on_error = clock, on_error
        self._wall_offset_s = clock.utc() - clock.now()
        #: None until the night's start is known.
        self.pipeline: Pipeline | None = None
        #: The stored kinds that this process follows.
        self.kinds: list[str] = []
        #: The sensors of this process that are still recording this night.
        self.recorders: set[str] = set()
        #: When something new last came in.
        self.active_s = clock.now()
        self._unsaved: list[Message] = []
        self._unsent: list[Message] = []
        self._updates: list[Message] = []
        self._sent_before: dict[str, dict[str, int]] = {}
        self._report_due = False
        stored.create()
        self.journal = Journal(stored.journal_path)
        try:
            self._load()
        except BaseException:
            self.journal.close()
            raise

    @property
    def pending(self) -> int:
        return len(self._unsaved) + self._report_due

    def elapsed_s(self, start: NightStart) -> float:
        """The night's age, by the wall clock or as if it had not been set back."""
        steady_utc_s = self._clock.now() + self._wall_offset_s
        return max(self._clock.utc(), steady_utc_s) - start.start_utc_s

    def is_from_the_future(self, message: Message) -> bool:
        if self.pipeline is None:
            return False
        start = self.pipeline.start
        limit_s = min(start.planned_s, self.elapsed_s(start)) if start.live else start.planned_s
        return message.t_s > limit_s + _SKEW_S

    def receive(self, message: Message) -> None:
        """Take a message from another process."""
        if self.pipeline and not self.pipeline.inbox.is_new(message):
            return
        if message.stored and (not message.provisional or self._keeps_preview(message)):
            self._unsaved.append(message)
        self.feed(message)

    def originate(self, message: Message) -> None:
        """Take a numbered message from a sensor or a replay in this process."""
        self._emit([message])
        self.feed(message)

    def feed(self, message: Message) -> None:
        """Take a message that needs no journalling."""
        if not message.provisional:
            self.active_s = self._clock.now()
        if isinstance(message, NightStart):
            if self.pipeline is None or message.plan.keys() - self.pipeline.start.plan.keys():
                self._save()
                self._load()
        elif self.pipeline and (message.kind in self.kinds or isinstance(message, Audio)):
            self._emit(self.pipeline.feed(message))

    def skip(self, stream: Stream) -> None:
        if self.pipeline:
            self._emit(self.pipeline.skip(stream))

    def preview(self, *, summary: bool = False) -> None:
        if self.pipeline:
            self._emit(self.pipeline.preview())
            self._emit(self.pipeline.preview_summary() if summary else [])

    def take_updates(self) -> list[Message]:
        """What this process produced that need not wait for the journal: snores and provisional results."""
        updates, self._updates = self._updates, []
        return updates

    take_news = take_updates  # its released name

    def commit(self) -> list[Message]:
        """Journal what has gathered, write the report if it is due, and return what is to be published."""
        self._save()
        if self._report_due:
            self._write_report()
        unsent, self._unsent = self._unsent, []
        return unsent

    def _save(self) -> None:
        if self._unsaved:
            self.journal.append(self._unsaved)
            self._unsaved = []

    def _write_report(self) -> None:
        try:
            self.stored.write_report(self.stored.record())
            log.info("report: %s", self.stored.report_path)
        except OSError:
            raise
        except Exception:
            # Trying again would fail alike, and the summary must still go out.
            log.exception("the report of %s could not be drawn", self.stored.night)
        self._report_due = False

    def _emit(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message.seq is not None and self._was_sent(message, message.seq):
                continue
            if isinstance(message, NightResult):
                self._report_due |= not message.shadow
            elif not is_numbered(message):
                if not isinstance(message, Audio):
                    self._updates.append(message)
                continue
            self._unsaved.append(message)
            self._unsent.append(message)

    def _was_sent(self, message: Message, seq: int) -> bool:
        return seq < self._sent_before.get(message.producer, {}).get(message.kind, 0)

    def _keeps_preview(self, message: Message) -> bool:
        stages = self.pipeline.stages if self.pipeline else []
        return any(stage.wants(message) for stage in stages)

    def _load(self) -> None:
        """Run the night so far from the journal. Results that it already holds are not sent again."""
        start = self.journal.start()
        if start is None:
            return
        counts = {spec.name: self.journal.counts(spec.name) for spec in self._specs}
        unfinished = [spec for spec in self._specs if Done.kind not in counts[spec.name]]
        pipeline = self.pipeline = Pipeline(start, unfinished, self._on_error)
        inputs = {kind for stage in pipeline.stages for kind in stage.service.inputs} | self._watched
        self.kinds = kind_names(kind for kind in inputs if kind.stored and kind is not NightStart)
        self._sent_before = {}
        for stage in pipeline.stages:
            name = stage.spec.name
            if Audio in stage.service.inputs:
                # Its input is gone, so it carries on after its earlier results instead of repeating them.
                stage.resume(counts[name], self.journal.latest_s(name))
            else:
                self._sent_before[name] = counts[name]
        self._emit(pipeline.begin())
        for message in self.journal.previews(self.kinds):
            self._emit(pipeline.feed(message))
        for message in self.journal.messages(self.kinds):
            if message.producer not in self._sent_before:
                self._emit(pipeline.feed(message))
        self._report_due |= lacks_report(self.stored, self.journal, self._specs)


def lacks_report(stored: StoredNight, journal: Journal, specs: Iterable[ServiceSpec]) -> bool:
    """Whether one of these services was stopped between its summary and the report."""
    results = [
        result
        for spec in specs
        if NightResult in spec.cls.outputs and not spec.is_shadow
        for result in journal.stream(spec.name, NightResult.kind)
        if isinstance(result, NightResult)
    ]
    return bool(results) and (not stored.report_path.exists() or stored.summary() != results[0].summary)
