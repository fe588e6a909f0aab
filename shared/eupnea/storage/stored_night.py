"""One stored night: its journal, summary, report and tags."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from eupnea.engine.discovery import load_entry
from eupnea.engine.plan import start_in_name
from eupnea.errors import InputError
from eupnea.files import write_whole
from eupnea.messages import Done, Ecg, Message, NightResult, NightStart, Notice, SoundMinute, Summary
from eupnea.messages.analysed import AnalysedNight
from eupnea.messages.recording import SIGNAL_KINDS, Recording, sends_signal
from eupnea.messages.wire import message_kinds
from eupnea.storage.journal import Journal

T = TypeVar("T")

JOURNAL = "journal.sqlite"
#: What a stored night is analysed again from. Audio is never stored, so its snores stand in for it.
_REPLAYED_KINDS = [kind for kind in SIGNAL_KINDS if kind.stored] + [SoundMinute]


@dataclass(frozen=True)
class Overview:
    """What a listing shows of a night. `problems` names each file that could not be read."""

    summary: Summary | None
    tags: list[str]
    problems: list[str]


class _SummaryHead(msgspec.Struct):
    """The fields of a stored summary that are read on their own. The first release wrote no `provisional`."""

    start: str | None = None
    provisional: bool | None = None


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
        return os.path.lexists(self.folder / "forgotten")  # false, not an error, in a folder that is closed

    def summary(self) -> Summary | None:
        """None until the night has ended. It is `provisional` while some service has yet to finish."""
        summary = self._read("summary.json", Summary)
        head = self._read("summary.json", _SummaryHead)
        if summary and head and head.provisional is None and self._is_preview(summary):
            return replace(summary, provisional=True)
        return summary

    def overview(self) -> Overview:
        """The summary and tags, as far as they can be read. Damage raises nothing."""
        summary, tags, problems = None, [], []
        try:
            summary = self.summary()
        except (InputError, OSError) as error:
            problems.append(str(error))
        try:
            tags = self.tags()
        except (InputError, OSError) as error:
            problems.append(str(error))
        return Overview(summary, tags, problems)

    def start_utc_s(self, zone: tzinfo | None) -> float:
        """When it began: by its journal, its summary, its name, or else when it was stored.

        The summary and the name have a local time, which is taken to be in `zone`. Damage raises nothing.
        """
        unreadable = (OSError, ValueError, OverflowError)
        with contextlib.suppress(*unreadable), self._journal() as journal:
            return self._start(journal).start_utc_s
        with contextlib.suppress(*unreadable):
            if (head := self._read("summary.json", _SummaryHead)) and head.start:
                return datetime.fromisoformat(head.start).replace(tzinfo=zone).timestamp()
        with contextlib.suppress(*unreadable):
            return start_in_name(self.night).replace(tzinfo=zone).timestamp()
        with contextlib.suppress(OSError):
            return (self.folder / "summary.json").stat().st_mtime
        return 0.0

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
        return Journal(self.journal_path, read_only=True)

    def _is_preview(self, summary: Summary) -> bool:
        """Whether the journal holds this summary as a provisional one, and not as a final one."""
        with contextlib.suppress(InputError, OSError), self._journal() as journal:
            for preview in journal.previews([NightResult.kind]):
                if isinstance(preview, NightResult) and preview.summary == summary:
                    finals = journal.stream(preview.producer, NightResult.kind)
                    return not any(isinstance(m, NightResult) and m.summary == summary for m in finals)
        return False

    def _start(self, journal: Journal) -> NightStart:
        if start := journal.start():
            return start
        raise InputError(f"{self.journal_path}: the night's start was never received")

    def _read(self, name: str, kind: type[T]) -> T | None:
        path = self.folder / name
        try:
            return msgspec.json.decode(path.read_bytes(), type=kind) if path.exists() else None
        except (msgspec.DecodeError, UnicodeError) as error:
            raise InputError(f"{path}: damaged: {error}") from error


def _is_source(kinds: list[str]) -> bool:
    return sends_signal(kinds) or SoundMinute.kind in kinds


def _local_start(start: NightStart) -> datetime | None:
    """The start with the UTC offset that it had."""
    if start.start is None:
        return None
    local = datetime.fromisoformat(start.start).replace(tzinfo=None)
    offset_s = local.replace(tzinfo=UTC).timestamp() - start.start_utc_s
    offset = timedelta(minutes=round(offset_s / 60))
    return local.replace(tzinfo=timezone(offset) if abs(offset) < timedelta(days=1) else UTC)
