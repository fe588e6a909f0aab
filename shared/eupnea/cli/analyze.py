"""`eupnea analyze`: one night from files, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.cli.output import deliver
from eupnea.cli.reading import FilesArgument, load_recording, reads_files
from eupnea.engine.pipeline import analyze_recording
from eupnea.errors import InputError
from eupnea.readers import ReadOptions
from eupnea.settings import load_settings


@reads_files
def analyze(
    files: FilesArgument,
    reading: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary object alone.")] = False,
    out: Annotated[Path | None, typer.Option(help="Folder for the report, summary and CSV tables.")] = None,
    save: Annotated[bool, typer.Option("--save", help="Store the night, for `eupnea nights`.")] = False,
    tags: Annotated[
        list[str] | None, typer.Option("--tag", help='Tag the stored night, as "alcohol". May be repeated.')
    ] = None,
    bed: BedFlag = None,
    config: ConfigFlag = None,
) -> None:
    """Analyse one night from oximeter, heart and sound files."""
    if tags and not save:
        raise InputError("--tag marks a stored night; add --save")
    settings = load_settings(config, bed_override(bed))
    recording = load_recording(files, reading, settings)
    if save:
        from eupnea.storage.store import Store

        record = Store(settings).save(recording, tags or ())
    else:
        record = analyze_recording(recording, settings)
    deliver(record, out, as_json)
    if save and not as_json:
        print(f"Stored as night {record.start.night}; `eupnea nights` shows the trend.")
