"""Several files as one night."""

import os
from collections.abc import Iterable
from pathlib import Path

from eupnea.errors import InputError
from eupnea.messages.recording import Recording
from eupnea.readers.detect import read_source
from eupnea.readers.options import MAX_FILES, ReadOptions
from eupnea.readers.source import NoSignalError, Source
from eupnea.readers.splitting import only_night
from eupnea.readers.timeline import Timeline

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def open_night(paths: Paths, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    """The night that these files hold together. Waveforms and sound are read when its messages are.

    Raises `InputError` if a file cannot be understood, none holds a signal, or they are not of one night.
    """
    sources, warnings = read_sources(paths, options)
    timeline = Timeline(sources, options)
    night = only_night(timeline)
    return timeline.cut(night.hours, [*night.warnings, *warnings])


def read_sources(paths: Paths, options: ReadOptions) -> tuple[list[Source], list[str]]:
    """The files that hold a signal, each read once, and a warning for each that holds none."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not 0 < len(given) <= MAX_FILES:
        raise InputError(f"a night is 1 to {MAX_FILES} files, not {len(given)}")
    sources, empty, seen = [], [], set()
    # A WFDB header goes first, since it speaks for the files beside it.
    for path in sorted(given, key=lambda path: path.suffix != ".hea"):
        if os.path.realpath(path) not in seen:
            seen.add(os.path.realpath(path))
            try:
                sources.append(read_source(path, options))
            except NoSignalError as error:
                empty.append(str(error))
            else:
                seen.update(map(os.path.realpath, sources[-1].parts))
    if not sources:
        raise InputError("; ".join(empty[:5]))
    return sources, [f"Left out: {text}." for text in empty]
