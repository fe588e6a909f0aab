"""Finding the nights in whatever was handed over, and storing each."""

from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct

from eupnea.errors import InputError
from eupnea.messages.recording import Recording
from eupnea.readers.beside import began_during
from eupnea.readers.gathering import SetAside
from eupnea.readers.grouping import Group
from eupnea.readers.source import NoSignalError
from eupnea.readers.splitting import all_nights
from eupnea.readers.survey import Survey
from eupnea.storage.intake import Intake

Outcome = Literal["stored", "replaced", "already stored", "failed", "passed over"]


class ImportRow(Struct, kw_only=True, frozen=True):
    """What became of a night, or of a file that gave none. docs/nights.md describes the fields."""

    outcome: Outcome
    files: list[str]
    night: str | None = None
    start: str | None = None
    duration_s: float | None = None
    category: str | None = None
    ahi_estimate: float | None = None
    on_cpap: bool = False
    note: str = ""


def import_group(survey: Survey, group: Group, intake: Intake, tags: Sequence[str]) -> Iterator[ImportRow]:
    """Store each night of these files. Whatever goes wrong becomes a row, and costs no other night."""
    labels = [str(file.file.label) for file in group]
    try:
        timeline = survey.timeline(group)
        nights = all_nights(timeline)
    except Exception as error:
        yield _unstored(labels, error)
        return
    for night in nights:
        try:
            recording = timeline.cut(night.hours, night.warnings)
            recording.on_cpap |= began_during(recording, survey.cpap_times_s())
            used = [str(file.file.label) for file in group if not file.names.isdisjoint(recording.sources)]
            files = labels if len(nights) == 1 else used
            yield _stored(recording, files, intake, tags, night.warnings)
        except Exception as error:
            yield _unstored(labels, error)


def set_aside_row(file: SetAside) -> ImportRow:
    return _unstored([str(file.file.label)], file.error)


def _stored(
    recording: Recording, files: list[str], intake: Intake, tags: Sequence[str], warnings: Sequence[str]
) -> ImportRow:
    receipt = intake.store(recording, tags)
    notes = [receipt.note, *warnings] if receipt.record else [receipt.note]
    note = " ".join(filter(None, notes))
    summary = receipt.night.overview().summary
    if summary is None:
        return ImportRow(outcome=receipt.outcome, files=files, night=receipt.night.night, note=note)
    return ImportRow(
        outcome=receipt.outcome,
        files=files,
        night=receipt.night.night,
        start=summary.start,
        duration_s=summary.duration_s,
        category=summary.screening.category,
        ahi_estimate=summary.screening.ahi_estimate,
        on_cpap=summary.on_cpap,
        note=note,
    )


def _unstored(files: list[str], error: Exception) -> ImportRow:
    if isinstance(error, NoSignalError):
        return ImportRow(outcome="passed over", files=files, note=str(error))
    expected = isinstance(error, InputError | OSError)
    cause = str(error) if expected else f"unexpected {type(error).__name__}: {error}"
    return ImportRow(outcome="failed", files=files, note=cause)
