"""`eupnea backfill`: stored nights or files into InfluxDB."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.cli.reading import load_recording, reads_files
from eupnea.engine.discovery import find_service
from eupnea.errors import InputError
from eupnea.messages import NightResult, NightStart
from eupnea.messages.analysed import AnalysedNight
from eupnea.readers.options import ReadOptions
from eupnea.settings import Settings, load_settings
from eupnea.storage.store import Store
from eupnea.storage.stored_night import StoredNight
from influx_writer.service import InfluxWriter

_NAME = "influx-writer"
_SUMMARISER = "night-summary"


@reads_files
def backfill(
    reading: ReadOptions,
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NIGHT... | FILE...]", help="Stored nights, or the files of one night."),
    ] = None,
    every_night: Annotated[bool, typer.Option("--all", help="Every stored night.")] = False,
    bed: BedFlag = None,
    config: ConfigFlag = None,
) -> None:
    """Write nights to InfluxDB, in place of what it has of them. Files are stored as a night first."""
    settings = load_settings(config, bed_override(bed))
    if every_night == bool(sources):
        raise InputError("name stored nights or files, or give --all; `eupnea nights` lists the nights")
    spec = find_service(settings, _NAME)
    if not spec.enabled or not issubclass(spec.cls, InfluxWriter):
        # `eupnea forget` removes a night only from the sinks that are enabled.
        raise InputError(f"{settings.file or 'settings'}: set enabled = true in [services.{_NAME}] first")
    writer: InfluxWriter = spec.build()
    writer.database.check_writable()
    store = Store(settings)
    if sources and any(map(_looks_like_file, sources)):
        start = store.save(load_recording([Path(name) for name in sources], reading, settings)).start
        nights = [store.at(start.bed, start.night)]
    else:
        nights = [store.find(name, bed) for name in sources] if sources else store.nights(bed)
    if not nights:
        print("There are no stored nights.")
    failures = []
    for night in nights:
        try:
            print(f"{night.night} ({night.bed}): {_write(writer, night, settings)}")
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError("; ".join(failures))


def _looks_like_file(name: str) -> bool:
    return "." in name or "/" in name or Path(name).is_file()


def _write(writer: InfluxWriter, night: StoredNight, settings: Settings) -> str:
    if night.journal_path.exists():
        record = night.record()
        writer.rewrite(record.start, [m for m in record if not m.provisional or isinstance(m, NightResult)])
        return "written"
    if writer.database.has_night(night.bed, night.night):
        return "its journal has expired; InfluxDB keeps what it has"
    record = _from_summary(night, settings)
    writer.write(record.start, list(record))
    return "its journal has expired, so only its summary was written"


def _from_summary(night: StoredNight, settings: Settings) -> AnalysedNight:
    summary = night.summary()
    if summary is None or summary.start is None:
        raise InputError(f"night {night.night}: it has no journal, and no summary with a date")
    start = NightStart(
        bed=night.bed,
        night=night.night,
        start_utc_s=datetime.fromisoformat(summary.start).replace(tzinfo=settings.night.zone).timestamp(),
        start=summary.start,
        planned_s=summary.duration_s,
        plan={},
        simulated=summary.simulated,
    )
    return AnalysedNight(start, [NightResult(producer=_SUMMARISER, summary=summary)])
