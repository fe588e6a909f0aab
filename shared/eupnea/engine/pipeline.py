"""One night through some analyses. Both drivers are built on this, and it has no clock or socket."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime

from eupnea.engine.discovery import SHADOW_SUFFIX, ServiceSpec, enabled_services, with_shadows
from eupnea.engine.plan import REPLAY, kind_names, night_name, start_of_recording, suppliers
from eupnea.engine.streams import Inbox, Outbox, Stream
from eupnea.messages import Done, Ecg, Message, NightResult, NightStart, Notice
from eupnea.messages.analysed import AnalysedNight
from eupnea.messages.recording import Recording
from eupnea.service import Analysis
from eupnea.settings import Settings

ErrorHandler = Callable[[ServiceSpec, Exception], None]


class Stage:
    """One analysis in one night."""

    def __init__(self, spec: ServiceSpec, start: NightStart, on_error: ErrorHandler | None) -> None:
        self.spec = spec
        self.service: Analysis = spec.build()
        self.outbox = Outbox(start, spec.name, shadow=spec.is_shadow)
        self.kinds = kind_names(kind for kind in spec.cls.inputs if kind is not NightStart)
        primary = spec.name.removesuffix(SHADOW_SUFFIX)
        self._own_names = (spec.name, primary)
        self.suppliers = suppliers(start.plan, primary, spec.cls)
        self.finished = self._has_failed = False
        self.input_minute = self.previewed_minute = -1
        self._start, self._on_error = start, on_error
        self._reported_s: Mapping[str, float] = {}

    def resume(self, counts: Mapping[str, int], reported_s: Mapping[str, float]) -> None:
        """Number on from an earlier run, and send nothing for the time that it has reported, by kind."""
        self.outbox = Outbox(self._start, self.spec.name, shadow=self.spec.is_shadow, counts=counts)
        self._reported_s = {kind: t_s for kind, t_s in reported_s.items() if kind != Notice.kind}

    def wants(self, message: Message) -> bool:
        if self.finished or message.shadow or type(message) not in self.service.inputs:
            return False
        if message.producer in self._own_names:
            return False
        if message.provisional and not self.service.accepts_provisional:
            return False
        # Another producer's `Done` might or might not come in time, so it must not count.
        return not isinstance(message, Done) or message.producer in self.suppliers

    def handle(self, message: Message) -> list[Message]:
        self.input_minute = max(self.input_minute, int(message.t_s // 60))
        return self._call(lambda: self.service.handle(message))

    def preview(self) -> list[Message]:
        self.previewed_minute = self.input_minute
        return self._call(self.service.preview, provisional=True)

    def finish(self, duration_s: float) -> list[Message]:
        self.finished = True
        results = self._call(lambda: self.service.finish(duration_s))
        return [*results, self.outbox.done(duration_s, self.service.about)]

    def _call(self, step: Callable[[], Iterable[Message]], *, provisional: bool = False) -> list[Message]:
        try:
            results = list(step())
        except Exception as error:
            if self._on_error is None:
                raise
            self._on_error(self.spec, error)
            if provisional or self._has_failed:
                return []
            self._has_failed = True
            results = [
                Notice(text=f"{self.spec.name} failed on part of the night, so its results may be short.")
            ]
        fresh = (result for result in results if result.t_s > self._reported_s.get(result.kind, -1))
        return [self.outbox.stamp(result, provisional=provisional) for result in fresh]


class Pipeline:
    """Feeds each message to the analyses that take it, and their results likewise.

    Every method returns the results that it caused. Call `begin` first. With `on_error`, an analysis that
    raises loses only that step.
    """

    def __init__(
        self, start: NightStart, specs: Iterable[ServiceSpec], on_error: ErrorHandler | None = None
    ) -> None:
        self.start = start
        self.inbox = Inbox()
        self.stages = [
            Stage(spec, start, on_error)
            for spec in specs
            if issubclass(spec.cls, Analysis) and suppliers(start.plan, spec.name, spec.cls)
        ]

    def begin(self) -> list[Message]:
        takers = (stage for stage in self.stages if stage.wants(self.start))
        return self._spread([result for stage in takers for result in stage.handle(self.start)])

    def feed(self, message: Message) -> list[Message]:
        return self._deliver(self.inbox.accept(message))

    def skip(self, stream: Stream) -> list[Message]:
        """Carry on without what a stream has lost."""
        return self._deliver(self.inbox.skip(stream))

    def preview(self) -> list[Message]:
        """Provisional results from each analysis whose input has reached a new minute."""
        return self._preview(
            stage
            for stage in self.stages
            if NightResult not in stage.service.outputs and stage.input_minute > stage.previewed_minute
        )

    def preview_summary(self) -> list[Message]:
        """The best summary to be had of a night that cannot finish."""
        return self._preview(stage for stage in self.stages if NightResult in stage.service.outputs)

    def _preview(self, stages: Iterable[Stage]) -> list[Message]:
        return self._spread([result for stage in stages if not stage.finished for result in stage.preview()])

    def _spread(self, results: list[Message]) -> list[Message]:
        return results + self._deliver([ready for result in results for ready in self.inbox.accept(result)])

    def _deliver(self, ready: list[Message]) -> list[Message]:
        queue = deque(ready)
        caused: list[Message] = []
        while True:
            if queue:
                message = queue.popleft()
                if isinstance(message, NightStart):
                    continue  # `begin` has given each analysis the start.
                takers = [stage for stage in self.stages if stage.wants(message)]
                results = [result for stage in takers for result in stage.handle(message)]
            elif stage := next(filter(self._can_finish, self.stages), None):
                results = stage.finish(max(self.inbox.done[name].t_s for name in stage.suppliers))
            else:
                return caused
            caused += results
            for result in results:
                queue += self.inbox.accept(result)

    def _can_finish(self, stage: Stage) -> bool:
        return not stage.finished and all(
            self.inbox.is_complete(name, stage.kinds) for name in stage.suppliers
        )


def source_messages(recording: Recording, start: NightStart) -> Iterator[Message]:
    """A recording as a sensor would send it, from `NightStart` to `Done`."""
    outbox = Outbox(start, REPLAY)
    yield outbox.stamp(start)
    yield from map(outbox.stamp, recording.messages())
    yield outbox.done(round(recording.duration_s, 6))


def run_night(recording: Recording, start: NightStart, specs: list[ServiceSpec]) -> Iterator[Message]:
    """The in-process driver: every message of the night, signals and results."""
    pipeline = Pipeline(start, with_shadows(specs))
    yield from pipeline.begin()
    for message in source_messages(recording, start):
        yield message
        yield from pipeline.feed(message)


def keeps_in_record(message: Message) -> bool:
    """Audio and ECG are too large to hold, and no report needs them."""
    return message.stored and not isinstance(message, Ecg)


def analyze_recording(recording: Recording, settings: Settings) -> AnalysedNight:
    """Analyse a night in this process, storing nothing."""
    specs = enabled_services(settings)
    start = start_of_recording(recording, specs, settings.bed, night_name(recording.start or datetime.now()))
    return AnalysedNight(start, filter(keeps_in_record, run_night(recording, start, specs)))
