"""Stored nights: `<data_dir>/nights/<bed>/<night>/` holds a journal, a summary, a report and tags."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from itertools import islice
from pathlib import Path
from typing import TypeVar

import msgspec

from eupnea.engine.discovery import enabled_services, load_entry
from eupnea.engine.pipeline import run_night
from eupnea.engine.plan import night_name, start_of_recording
from eupnea.errors import InputError
from eupnea.files import write_whole
from eupnea.messages import Done, Ecg, Message, NightStart, Notice, RrIntervals, SoundMinute, Spo2, Summary
from eupnea.messages.analysed import AnalysedNight
from eupnea.messages.recording import Recording
from eupnea.messages.wire import message_kinds
from eupnea.settings import Settings
from eupnea.storage.journal import Journal

T = TypeVar("T")

JOURNAL = "journal.sqlite"
#: What a stored night is analysed again from. Audio is never stored, so its snores stand in for it.
_SIGNALS = (Spo2, Ecg, RrIntervals, SoundMinute)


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
        kinds: set[type[Message]] = {kind for kind in _SIGNALS if kind.kind in times}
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


class Store:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._root = settings.data_dir / "nights"

    def at(self, bed: str, night: str) -> StoredNight:
        """Where a night is or would be."""
        return StoredNight(night, bed, self._root / bed / night)

    def nights(self, bed: str | None = None) -> list[StoredNight]:
        """The nights of one bed or of all, oldest first."""
        found = (self.at(folder.parent.name, folder.name) for folder in self._root.glob("[!.]*/*/"))
        return sorted(night for night in found if bed in (None, night.bed) and not night.forgotten)

    def find(self, name: str, bed: str | None = None) -> StoredNight:
        """A night by its name, by the start of its name (a date, with or without dashes), or "last"."""
        nights = self.nights(bed)
        if name == "last":
            found = [night for night in nights if night.bed == (bed or self._settings.bed)][-1:]
        else:
            prefix = name.replace("-", "")
            found = [night for night in nights if night.night == name] or [
                night for night in nights if prefix and night.night.replace("-", "").startswith(prefix)
            ]
        if not found:
            raise InputError(f"{name}: no such night in {self._root}; `eupnea nights` lists them")
        if len(found) > 1:
            names = ", ".join(f"{night.night} ({night.bed})" for night in found[:8])
            raise InputError(f"{name}: fits {names}; give the whole name, and --bed if need be")
        return found[0]

    def save(self, recording: Recording, tags: Iterable[str] = ()) -> AnalysedNight:
        """Analyse a recording and store it. The same files again replace their night and keep its tags."""
        specs = enabled_services(self._settings)
        digest = hashlib.sha256(repr((sorted(recording.sources), recording.duration_s)).encode()).hexdigest()
        night = self.at(self._settings.bed, f"{night_name(recording.start or datetime.now())}-{digest[:4]}")
        start = start_of_recording(recording, specs, night.bed, night.night)
        self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Built aside, so that a file that fails halfway leaves what was stored as it was.
        with tempfile.TemporaryDirectory(prefix=".saving-", dir=self._root) as folder:
            draft = StoredNight(night.night, night.bed, Path(folder))
            stored = (message for message in run_night(recording, start, specs) if message.stored)
            with Journal(draft.journal_path) as journal:
                while batch := list(islice(stored, 200)):
                    journal.append(batch)
            record = draft.record()
            draft.write_report(record)
            draft.set_tags([*night.tags(), *tags])
            shutil.rmtree(night.folder, ignore_errors=True)
            night.folder.parent.mkdir(exist_ok=True)
            draft.folder.rename(night.folder)
        return record

    def expire(self, now_utc_s: float) -> list[StoredNight]:
        """Delete the journals last written more than `keep_days` ago, and return their nights."""
        keep_s = self._settings.night.keep_days * 86400
        expired = []
        for night in self.nights() if keep_s else ():
            files = list(night.folder.glob(f"{JOURNAL}*"))
            if night.journal_path in files and night.journal_path.stat().st_mtime < now_utc_s - keep_s:
                for path in files:
                    path.unlink(missing_ok=True)
                expired.append(night)
        return expired


def _is_source(kinds: list[str]) -> bool:
    return any(kind.kind in kinds for kind in _SIGNALS) or "audio" in kinds


def _local_start(start: NightStart) -> datetime | None:
    """The start with the UTC offset that it had."""
    if start.start is None:
        return None
    local = datetime.fromisoformat(start.start).replace(tzinfo=None)
    offset_s = local.replace(tzinfo=UTC).timestamp() - start.start_utc_s
    minutes = round(offset_s / 60)
    return local.replace(tzinfo=timezone(timedelta(minutes=minutes if abs(minutes) < 1440 else 0)))
