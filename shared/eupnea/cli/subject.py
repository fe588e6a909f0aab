"""The night that `replay` and `compare` work on: files, or a stored night."""

from pathlib import Path
from typing import Annotated

import typer

from eupnea.cli.reading import load_recording
from eupnea.errors import InputError
from eupnea.messages.recording import Recording
from eupnea.readers import ReadOptions
from eupnea.settings import Settings
from eupnea.storage.store import Store

SubjectArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE... | NIGHT", help='The files of one night, a stored night\'s name, or "last".'
    ),
]


def load_subject(names: list[Path] | None, reading: ReadOptions, settings: Settings) -> Recording:
    if not names:
        raise InputError("give the files of a night, or the name of a stored night")
    first = names[0]
    if len(names) > 1 or first.exists() or first.suffix or len(first.parts) != 1:
        return load_recording(names, reading, settings)
    if reading.chooses_hours or reading.on_cpap:
        raise InputError("--from, --to and --cpap apply to files, not to a stored night")
    store = Store(settings)
    try:
        return store.find(first.name, settings.bed).recording()
    except InputError:
        # It may be another bed's, as when it is replayed into a bed for trials.
        return store.find(first.name).recording()
