"""`running/` in a night's folder: what a restart needs beside the journal. The two expire together."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from eupnea.files import write_whole
from eupnea.messages import NightStart

log = logging.getLogger(__name__)

T = TypeVar("T")

RUN_NOTES = "running"


class Method(msgspec.Struct, frozen=True):
    """How an analysis ran: its `about`, and a digest of its class and settings."""

    about: str
    digest: str


class RunNotes:
    """A note that cannot be read is as none, and one that cannot be written holds up no night."""

    def __init__(self, night_folder: Path) -> None:
        self._folder = night_folder / RUN_NOTES

    def start(self) -> NightStart | None:
        return self._read("start.json", NightStart)

    def keep_start(self, start: NightStart) -> None:
        if start != self.start():
            self._write("start.json", start)

    def methods(self, producer: str) -> list[Method]:
        """Each way in which an analysis has run in this night, in order."""
        return self._read(f"methods-{producer}.json", list[Method]) or []

    def keep_methods(self, producer: str, methods: list[Method]) -> None:
        if methods != self.methods(producer):
            self._write(f"methods-{producer}.json", methods)

    def sink_lock(self, sink: str) -> Path:
        """The folder that a sink locks while it writes this night's results, made if need be."""
        folder = self._folder / f"sink-{sink}"
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            folder.mkdir(exist_ok=True)
        return folder

    def sink_locks(self) -> list[Path]:
        return sorted(self._folder.glob("sink-*/"))

    def _read(self, name: str, kind: type[T]) -> T | None:
        try:
            return msgspec.json.decode((self._folder / name).read_bytes(), type=kind)
        except (OSError, ValueError, msgspec.DecodeError):
            return None

    def _write(self, name: str, note: object) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
            write_whole(self._folder / name, msgspec.json.encode(note))
        except OSError as error:
            log.warning("cannot write %s: %s", self._folder / name, error)
