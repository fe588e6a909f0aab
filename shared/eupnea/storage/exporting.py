"""A stored night in each form of export, from as much of it as can still be read."""

import io
import zipfile
from datetime import tzinfo
from typing import Literal

import msgspec
from msgspec.structs import replace

from eupnea.engine.discovery import load_entry
from eupnea.errors import InputError
from eupnea.export.anonymize import anonymized
from eupnea.export.files import csv_files
from eupnea.export.tables import night_tables
from eupnea.messages import NightResult
from eupnea.messages.analysed import AnalysedNight
from eupnea.storage.remains import read_remains
from eupnea.storage.stored_night import StoredNight

Format = Literal["csv", "json", "edf", "html"]

#: The tables that a summary alone can fill, and those that JSON has beside the summary.
_SUMMARY_TABLES = ("summary.csv", "minutes.csv", "hours.csv", "left_out.csv", "snores.csv")
_EVENT_TABLES = ("desaturations", "episodes", "pauses")
_DAMAGE_WARNING = "This night's journal is damaged, so this export may lack some readings and events."


class Export:
    """Raises `InputError` for a form that cannot be made without the journal."""

    def __init__(self, night: StoredNight, form: Format, zone: tzinfo | None, *, anonymize: bool) -> None:
        self._night, self._form, self._anonymize = night, form, anonymize
        #: The file's name, in two parts. The tables make a zip.
        self.stem = "eupnea-anonymous" if anonymize else f"eupnea-{night.night}"
        self.suffix = ".zip" if form == "csv" else f".{form}"
        #: What the export lacks.
        self.notes: list[str] = []
        remains = read_remains(night, zone, with_ecg=form == "edf")
        self._record = anonymized(remains.record) if anonymize else remains.record
        if remains.record.damaged:
            self.notes.append("its journal is damaged; what can be read of it is exported")
            self._record = _with_warning(self._record, _DAMAGE_WARNING)
        self._has_journal = not remains.journal_loss
        if remains.journal_loss:
            self._do_without_journal(f"its journal {remains.journal_loss}")
        self._tags = self._read_tags() if form == "json" and not anonymize else []

    def tables(self) -> dict[str, bytes]:
        files = csv_files(self._record)
        return files if self._has_journal else {name: files[name] for name in _SUMMARY_TABLES}

    def content(self) -> bytes:
        """The export as one file."""
        if self._form == "csv":
            return _zipped(self.tables())
        if self._form == "json":
            return _json(self._record, self._tags)
        if self._form == "edf":
            from eupnea.export.edf import edf_file

            return edf_file(self._record)
        if not self._has_journal:
            return self._night.report_path.read_bytes()
        page: str = load_entry("eupnea.reports", "night")(self._record)
        return page.encode()

    def _do_without_journal(self, loss: str) -> None:
        if self._form in ("csv", "json"):
            self.notes.append(f"{loss}, so only its summary is exported")
        elif self._form == "html" and not self._anonymize and self._night.report_path.exists():
            self.notes.append(f"{loss}, so the report that was stored is exported")
        else:
            name = self._night.night
            raise InputError(f"night {name}: {loss}; its summary can still be exported as csv or json")

    def _read_tags(self) -> list[str] | None:
        """None, not an empty list, if they cannot be read."""
        try:
            return self._night.tags()
        except (InputError, OSError) as error:
            self.notes.append(f"its tags are left out: {error}")
            return None


def _with_warning(record: AnalysedNight, warning: str) -> AnalysedNight:
    summary = replace(record.summary, warnings=[*record.summary.warnings, warning])
    others = (message for message in record if not isinstance(message, NightResult))
    result = NightResult(t_s=summary.duration_s, summary=summary)
    return AnalysedNight(record.start, [*others, result], clips=record.clips)


def _json(record: AnalysedNight, tags: list[str] | None) -> bytes:
    tables = night_tables(record)
    document = {**msgspec.to_builtins(record.summary), "tags": tags}
    # Null, not an empty list, where only the summary is left: that would read as a night with no events.
    has_events = any(not isinstance(message, NightResult) for message in record)
    for name in _EVENT_TABLES:
        header, rows = tables[f"{name}.csv"]
        keys = [key.replace("time_s", "t_s") for key in header]
        document[name] = [dict(zip(keys, row, strict=True)) for row in rows] if has_events else None
    return msgspec.json.format(msgspec.json.encode(document), indent=1) + b"\n"


def _zipped(files: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, table in files.items():
            archive.writestr(zipfile.ZipInfo(name), table, zipfile.ZIP_DEFLATED)  # a bare ZipInfo has no date
    return content.getvalue()
