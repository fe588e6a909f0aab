"""One stored night: its journal, summary, report and tags."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import TypeVar

import msgspec

from eupnea.engine.discovery import load_entry
from eupnea.errors import InputError
from eupnea.files import write_whole
from eupnea.messages import Done, Ecg, Message, NightStart, Notice, SoundMinute, Summary
from eupnea.messages.analysed import AnalysedNight
from eupnea.messages.recording import SIGNAL_KINDS, Recording, sends_signal
from eupnea.messages.wire import message_kinds
from eupnea.storage.journal import Journal

T = TypeVar("T")

JOURNAL = "journal.sqlite"
#: What a stored night is analysed again from. Audio is never stored, so its snores stand in for it.
_REPLAYED_KINDS = (*(kind for kind in SIGNAL_KINDS if kind.stored), SoundMinute)


@dataclass(frozen=True, order=True)
class StoredNight:
    """A night's folder. Its summary, report and tags outlast its journal."""

    night: str
    bed: str
    folder: Path

    @property
    def journal_path(self) -> Path:
        return self.folder / JOURNAL

    @property
    def report_path(self) -> Path:
        return self.folder / "report.html"

    @property
    def forgotten(self) -> bool:
        """A mark stays, or the broker's queues and other services would bring the night back."""
        return (self.folder / "forgotten").exists()

    def summary(self) -> Summary | None:
        """None until the night has ended."""
        return self._read("summary.json", Summary)

    def tags(self) -> list[str]:
        return self._read("tags.json", list[str]) or []

    def set_tags(self, tags: Iterable[str]) -> None:
        write_whole(self.folder / "tags.json", msgspec.json.encode(sorted(set(tags))))

    def record(self, *, with_ecg: bool = False) -> AnalysedNight:
        kinds = [name for name, kind in message_kinds().items() if with_ecg or kind is not Ecg]
        with self._journal() as journal:
            return AnalysedNight(self._start(journal), [*journal.messages(kinds), *journal.previews(kinds)])

    def recording(self) -> Recording:
        """The night's signals, to be replayed or analysed again."""
        with self._journal() as journal:
            start = self._start(journal)
            latest = {name: journal.latest_s(name) for name in start.plan}
        times = {kind: t_s for found in latest.values() for kind, t_s in found.items()}
        kinds: set[type[Message]] = {kind for kind in _REPLAYED_KINDS if kind.kind in times}
        # An analysis that runs again gives its own warnings again.
        sources = {name for name, found in start.plan.items() if _is_source(found)}

        def messages() -> Iterator[Message]:
            with self._journal() as journal:
                for message in journal.messages([Notice.kind, *(kind.kind for kind in kinds)]):
                    if message.producer in sources:
                        yield message

        return Recording(
            start=_local_start(start),
            duration_s=times.get(Done.kind) or max(times.values(), default=0.0),
            kinds=kinds,
            messages=messages,
            sources=start.sources,
            simulated=start.simulated,
            on_cpap=start.on_cpap,
        )

    def write_report(self, record: AnalysedNight) -> None:
        write_whole(self.folder / "summary.json", msgspec.json.encode(record.summary))
        write_whole(self.report_path, load_entry("eupnea.reports", "night")(record).encode())

    def forget(self) -> None:
        self.create()
        (self.folder / "forgotten").touch()
        for path in self.folder.iterdir():
            if path.name != "forgotten":
                path.unlink()

    def create(self) -> None:
        # Health data: only the owner may look inside.
        self.folder.parents[1].mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(parents=True, exist_ok=True)

    def _journal(self) -> Journal:
        if not self.journal_path.exists():
            raise InputError(f"night {self.night}: its journal has expired; the summary and report remain")
        return Journal(self.journal_path)

    def _start(self, journal: Journal) -> NightStart:
        if start := journal.start():
            return start
        raise InputError(f"{self.journal_path}: the night's start was never received")

    def _read(self, name: str, kind: type[T]) -> T | None:
        path = self.folder / name
        try:
            return msgspec.json.decode(path.read_bytes(), type=kind) if path.exists() else None
        except msgspec.DecodeError as error:
            raise InputError(f"{path}: damaged: {error}") from error


def _is_source(kinds: list[str]) -> bool:
    return sends_signal(kinds) or SoundMinute.kind in kinds


def _local_start(start: NightStart) -> datetime | None:
    """The start with the UTC offset that it had."""
    if start.start is None:
        return None
    local = datetime.fromisoformat(start.start).replace(tzinfo=None)
    offset_s = local.replace(tzinfo=UTC).timestamp() - start.start_utc_s
    minutes = round(offset_s / 60)
    return local.replace(tzinfo=timezone(timedelta(minutes=minutes if abs(minutes) < 1440 else 0)))
