"""The files in whatever was handed over: folders and zips at any depth, and files themselves."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

from eupnea.errors import InputError
from eupnea.readers.archives import MAX_ZIP_DEPTH, Allowance, is_archive, is_clutter, unpack
from eupnea.readers.file import display_name
from eupnea.readers.source import NoSignalError, NotARecordingError
from eupnea.scratch import ScratchFolder

_SCRATCH_PREFIX = "eupnea-unpacked-"
#: How many files a message names before it only counts them.
_NAMED = 5


@dataclass(frozen=True)
class FoundFile:
    """`label` is where the user would look for it, through any zips. `named` says that they gave it."""

    path: Path
    label: PurePosixPath
    named: bool = False


@dataclass(frozen=True)
class SetAside:
    """A file that gave no signal, and why."""

    file: FoundFile
    error: InputError

    @property
    def failed(self) -> bool:
        """Whether it is damaged or ambiguous, and so may be a night that is lost."""
        return not isinstance(self.error, NoSignalError)

    @property
    def on_cpap(self) -> bool:
        return isinstance(self.error, NoSignalError) and self.error.on_cpap

    @property
    def is_stray(self) -> bool:
        """Whether nobody would expect readings of it. A card has several such files for each session."""
        return isinstance(self.error, NotARecordingError) or self.on_cpap


class Gathering:
    """What is unpacked lasts until this is closed, or is no longer referred to."""

    def __init__(self) -> None:
        self.files: list[FoundFile] = []
        self.set_aside: list[SetAside] = []
        self._scratch: ScratchFolder | None = None
        self._archives_unpacked = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._scratch:
            self._scratch.close()

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            label = label_of(path)
            if os.path.isdir(path):  # noqa: PTH112 (`Path.is_dir` raises if the folder above is closed)
                files, closed = files_below(path, label)
                self.set_aside += closed
            else:
                files = [FoundFile(path, label, named=True)]
            for file in files:
                self._add_file(file)

    def _add_file(self, file: FoundFile, allowance: Allowance | None = None, depth: int = 0) -> None:
        if not is_archive(file.path):
            self.files.append(file)
            return
        try:
            if depth == MAX_ZIP_DEPTH:
                raise InputError(f"{file.label.name}: zips within zips are opened {MAX_ZIP_DEPTH} deep")
            allowance = allowance or Allowance(file.path.stat().st_size)
            members = list(unpack(file.path, self._new_folder(), allowance))
        except InputError as error:
            self.set_aside.append(SetAside(file, error))
            return
        for inner, outcome in members:
            label = file.label / label_of(inner)
            if isinstance(outcome, InputError):
                self.set_aside.append(SetAside(FoundFile(file.path, label), outcome))
            else:
                self._add_file(FoundFile(outcome, label), allowance, depth + 1)

    def _new_folder(self) -> Path:
        self._scratch = self._scratch or ScratchFolder(Path(tempfile.gettempdir()), _SCRATCH_PREFIX)
        self._archives_unpacked += 1
        return self._scratch.path / str(self._archives_unpacked)


def label_of(path: os.PathLike[str]) -> PurePosixPath:
    """A path that can be printed."""
    return PurePosixPath(*(display_name(Path(part)) for part in Path(path).parts))


def files_below(folder: Path, label: PurePosixPath) -> tuple[list[FoundFile], list[SetAside]]:
    """The files of a folder and those below it, and the folders that could not be opened.

    Hidden files are left out, and links to folders are not followed.
    """
    files, closed = [], []

    def found(path: Path) -> FoundFile:
        return FoundFile(path, label / label_of(path.relative_to(folder)))

    def note_closed(error: OSError) -> None:
        file = found(Path(error.filename))
        closed.append(SetAside(file, InputError(f"{file.label}: cannot be read: {error.strerror}")))

    for parent, below, names in os.walk(folder, onerror=note_closed):
        below[:] = sorted(name for name in below if not is_clutter(name))
        paths = (Path(parent, name) for name in sorted(names) if not is_clutter(name))
        # Reading a pipe or a device that happens to lie there might never end.
        files += [found(path) for path in paths if os.path.isfile(path)]  # noqa: PTH113
    return files, closed


def notes_on(set_aside: Sequence[SetAside]) -> list[str]:
    """Warnings for a night that these files lay beside: one for each recording, and one for all strays."""
    strays = [each for each in set_aside if each.is_stray]
    notes = [f"Left out: {each.error}." for each in set_aside if not each.is_stray]
    if len(notes) > _NAMED:
        notes[_NAMED:] = [f"{len(notes) - _NAMED} more files were left out."]
    if len(strays) == 1:
        notes.append(f"Passed over {strays[0].error}.")
    elif strays:
        notes.append(f"Passed over {len(strays)} files with no readings: {some_names(strays)}.")
    return notes


def some_names(set_aside: Sequence[SetAside]) -> str:
    names = ", ".join(each.file.label.name for each in set_aside[:_NAMED])
    return names + (f" and {len(set_aside) - _NAMED} more" if len(set_aside) > _NAMED else "")


def nothing_to_read(paths: Sequence[Path], set_aside: Sequence[SetAside]) -> InputError:
    """The refusal of paths in which no file holds a signal."""
    given = ", ".join(display_name(path) for path in paths[:_NAMED])
    if not set_aside:
        return InputError(f"{given}: holds no files")
    from_cpap = [each for each in set_aside if each.on_cpap]
    if len(from_cpap) > 1 and not any(each.failed for each in set_aside):
        return InputError(
            f"{given}: a CPAP's files with no readings of oxygen, as when no oximeter is attached; give an "
            "oximeter's own file of the same night beside them"
        )
    causes = [
        str(each.error) for each in sorted(set_aside, key=lambda each: (not each.failed, each.is_stray))
    ]
    if len(causes) > _NAMED:
        causes[_NAMED:] = [f"and {len(causes) - _NAMED} more files"]
    return InputError("; ".join(causes))
