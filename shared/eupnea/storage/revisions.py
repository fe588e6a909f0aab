"""How running services learn that a night was made again from a device's own recording.

The night's mark says that its journal is complete as it is, and that sinks must drop what they had of it.
The data folder's stamp says that there is such a night to look for.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eupnea.errors import InputError
from eupnea.files import write_whole
from eupnea.scratch import locked
from eupnea.storage.run_notes import RUN_NOTES, RunNotes
from eupnea.storage.stored_night import StoredNight

_MARK = Path(RUN_NOTES, "revised")
_STAMP = "revised"


@contextmanager
def revising(night: StoredNight, data_dir: Path) -> Iterator[None]:
    """Replace the night's journal inside this. Services write under the same lock, and so does `forget`."""
    with locked(night.folder):
        if night.withdrawn:
            raise InputError(f"night {night.night} is being forgotten")
        # First, so that no crash leaves a new journal unmarked.
        mark_revised(night.folder)
        yield
        # The copy of the live start would otherwise stand in for a damaged one.
        RunNotes(night.folder).keep_start(night.record().start)
    announce_revision(data_dir)


def mark_revised(night_folder: Path) -> None:
    mark = night_folder / _MARK
    mark.parent.mkdir(exist_ok=True)
    mark.touch()


def is_revised(night_folder: Path) -> bool:
    return os.path.lexists(night_folder / _MARK)


def announce_revision(data_dir: Path) -> None:
    write_whole(data_dir / _STAMP, os.urandom(8).hex().encode())


def latest_revision(data_dir: Path) -> bytes:
    """It changes with each announcement."""
    with suppress(OSError):
        return (data_dir / _STAMP).read_bytes()
    return b""
