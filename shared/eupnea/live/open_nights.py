"""The nights that a process has open."""

import contextlib
import logging
from collections.abc import Iterator, Sequence

from eupnea.clock import Clock
from eupnea.engine.discovery import ServiceSpec
from eupnea.engine.plan import suppliers
from eupnea.errors import InputError
from eupnea.live.health import HealthBoard
from eupnea.live.live_night import LiveNight, lacks_report
from eupnea.live.recovery import Recovery
from eupnea.live.sinks import SinkFeed
from eupnea.messages import Done, Message, NightResult
from eupnea.settings import Settings
from eupnea.storage.journal import Journal
from eupnea.storage.store import Store
from eupnea.storage.stored_night import StoredNight

log = logging.getLogger(__name__)

#: A night that has stood unfinished for longer is not taken up again at start-up.
_RESUME_S = 7 * 86400


class OpenNights:
    def __init__(
        self,
        settings: Settings,
        specs: Sequence[ServiceSpec],
        sinks: Sequence[SinkFeed],
        watched: set[type[Message]],
        local: set[str],
        health: HealthBoard,
        clock: Clock,
    ) -> None:
        self.store = Store(settings)
        self._settings, self._specs, self._sinks = settings, specs, sinks
        self._watched, self._local, self._health, self._clock = watched, local, health, clock
        self._nights: dict[tuple[str, str], LiveNight] = {}
        self.recoveries: dict[LiveNight, Recovery] = {}

    def __iter__(self) -> Iterator[LiveNight]:
        return iter(list(self._nights.values()))

    def get(self, bed: str, name: str) -> LiveNight | None:
        return self._nights.get((bed, name))

    def open(self, bed: str, name: str) -> LiveNight | None:
        """The night, loaded from its journal if need be. None if it was forgotten."""
        if (bed, name) not in self._nights:
            stored = self.store.at(bed, name)
            if stored.forgotten:
                return None
            night = LiveNight(stored, self._specs, self._watched, self._clock, self._on_error)
            self._nights[bed, name] = night
            self.recoveries[night] = Recovery(night, self._local, self._clock)
        return self._nights[bed, name]

    def resume(self) -> None:
        """Open the stored nights on which these services have work left."""
        for stored in self.store.nights_by_name():
            if self._settings.serves(stored.bed) or stored.bed == self._settings.bed:
                try:
                    if stored.journal_path.exists() and self._has_work(stored):
                        self.open(stored.bed, stored.night)
                except (OSError, InputError) as error:
                    log.warning("passing over a night: %s", error)

    def close_idle(self) -> None:
        for night in self:
            behind = (sink.is_behind(night) for sink in self._sinks)
            if self.recoveries[night].can_close and not any(behind):
                self.close(night)

    def close_forgotten(self) -> None:
        for night in self:
            if night.stored.forgotten and not night.recorders:
                self.close(night)

    def close(self, night: LiveNight) -> None:
        del self._nights[night.stored.bed, night.stored.night], self.recoveries[night]
        for sink in self._sinks:
            with contextlib.suppress(OSError):
                sink.leave(night)
        night.journal.close()

    def _has_work(self, stored: StoredNight) -> bool:
        recent = stored.journal_path.stat().st_mtime > self._clock.utc() - _RESUME_S
        if not recent and not self._sinks:
            return False
        with Journal(stored.journal_path) as journal:
            start = journal.start()
            if start is None:
                return recent
            if any(journal.after(journal.cursor(sink.name), sink.kinds, 1) for sink in self._sinks):
                return True
            sink_names = {sink.name for sink in self._sinks}
            awaited = [
                spec.name
                for spec in self._specs
                if spec.name not in sink_names
                and (spec.name in start.plan or suppliers(start.plan, spec.name, spec.cls))
            ]
            if self._sinks:
                awaited += [name for name, kinds in start.plan.items() if NightResult.kind in kinds]
            unfinished = (not journal.stream(name, Done.kind) for name in awaited)
            return recent and (any(unfinished) or lacks_report(stored, journal, self._specs))

    def _on_error(self, spec: ServiceSpec, error: Exception) -> None:
        self._health.count_dropped(f"a step of {spec.name}", repr(error))
        if not spec.is_shadow:
            self._health.set_fault(spec.name, "the analysis", f"a step failed with {type(error).__name__}")
