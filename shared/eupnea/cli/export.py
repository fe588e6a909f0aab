"""`eupnea export`: a stored night for another program or person."""

import io
import sys
import zipfile
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import typer
from msgspec.structs import replace

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.engine.discovery import load_entry
from eupnea.errors import InputError
from eupnea.export.anonymize import anonymized
from eupnea.export.encryption import Cipher, to_recipients, with_passphrase
from eupnea.export.files import csv_files, write_files
from eupnea.export.tables import night_tables
from eupnea.messages import NightResult
from eupnea.messages.analysed import AnalysedNight
from eupnea.settings import load_settings
from eupnea.storage.remains import Remains, read_remains
from eupnea.storage.store import Store
from eupnea.storage.stored_night import StoredNight
from eupnea.text.wording import printable

Format = Literal["csv", "json", "edf", "html"]

_FORMATS: dict[str, Format] = {".json": "json", ".edf": "edf", ".html": "html"}
#: The tables that a summary alone can fill, and those that JSON has beside the summary.
_SUMMARY_TABLES = ("summary.csv", "minutes.csv", "hours.csv", "left_out.csv", "snores.csv")
_EVENT_TABLES = ("desaturations", "episodes", "pauses")
_DAMAGE_WARNING = "This night's journal is damaged, so this export may lack some readings and events."


def export(
    night: Annotated[str, typer.Argument(help='A name from `eupnea nights`, a date, or "last".')] = "last",
    form: Annotated[
        Format | None, typer.Option("--format", help="Default: by the ending of --out, or else csv.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The file; for csv, a folder or a .zip.")] = None,
    anonymize: Annotated[
        bool, typer.Option("--anonymize", help="Leave out names, serials, tags and dates.")
    ] = False,
    encrypt: Annotated[
        bool,
        typer.Option("--encrypt", help="Write an age file, to a passphrase that is asked for or piped in."),
    ] = False,
    recipient: Annotated[
        list[str] | None, typer.Option(help="Encrypt to this age or SSH public key instead. May be repeated.")
    ] = None,
    bed: BedFlag = None,
    config: ConfigFlag = None,
) -> None:
    """Write a stored night as CSV tables, JSON, EDF+ or a report."""
    settings = load_settings(config, bed_override(bed))
    stored = Store(settings).find(night, bed)
    if out and out.suffix == ".age" and not (encrypt or recipient):
        raise InputError(f"{out}: the name says encrypted; add --encrypt")
    ending = Path(out.name.lower().removesuffix(".age")).suffix if out else ""
    form = form or _FORMATS.get(ending, "csv")
    remains = read_remains(stored, settings.night.zone, with_ecg=form == "edf")
    _check_journal(stored, remains, form, anonymize)
    cipher = to_recipients(recipient) if recipient else _ask_passphrase() if encrypt else None
    record = anonymized(remains.record) if anonymize else remains.record
    if remains.record.damaged:
        record = _with_warning(record, _DAMAGE_WARNING)
    stem = "eupnea-anonymous" if anonymize else f"eupnea-{stored.night}"
    if form == "csv":
        files = csv_files(record)
        if remains.journal_loss:
            files = {name: files[name] for name in _SUMMARY_TABLES}
        if not cipher and ending != ".zip":
            if ending == ".csv":
                raise InputError(f"{out}: a night is several tables; name a folder or a .zip")
            folder = out or _unused(Path(), stem, "")
            write_files(folder, files)
            print(f"Wrote {len(files)} tables in {printable(str(folder.resolve()))}")
            return
        content, suffix = _zipped(files), ".zip"
    elif form == "html" and remains.journal_loss:
        content, suffix = stored.report_path.read_bytes(), ".html"
    else:
        tags = _tags(stored) if form == "json" and not anonymize else []
        content, suffix = _single_file(record, form, tags), f".{form}"
    if cipher:
        content, suffix = cipher(content), f"{suffix}.age"
    path = out if out and not out.is_dir() else _unused(out or Path(), stem, suffix)
    write_files(path.parent, {path.name: content})
    print(f"Wrote {printable(str(path.resolve()))}")


def _check_journal(stored: StoredNight, remains: Remains, form: Format, anonymize: bool) -> None:
    """Say what the export will lack, or refuse one that cannot be made without the journal."""
    if remains.record.damaged:
        _note(stored, "its journal is damaged; what can be read of it is exported")
    if not remains.journal_loss:
        return
    loss = f"its journal {remains.journal_loss}"
    if form in ("csv", "json"):
        _note(stored, f"{loss}, so only its summary is exported")
    elif form == "html" and not anonymize and stored.report_path.exists():
        _note(stored, f"{loss}, so the report that was stored is exported")
    else:
        raise InputError(f"night {stored.night}: {loss}; its summary can still be exported as csv or json")


def _tags(stored: StoredNight) -> list[str] | None:
    """None, not an empty list, if they cannot be read."""
    try:
        return stored.tags()
    except (InputError, OSError) as error:
        _note(stored, f"its tags are left out: {error}")
        return None


def _note(stored: StoredNight, text: str) -> None:
    print(printable(f"Night {stored.night}: {text}."), file=sys.stderr)


def _with_warning(record: AnalysedNight, warning: str) -> AnalysedNight:
    summary = replace(record.summary, warnings=[*record.summary.warnings, warning])
    others = (message for message in record if not isinstance(message, NightResult))
    return AnalysedNight(record.start, [*others, NightResult(t_s=summary.duration_s, summary=summary)])


def _single_file(record: AnalysedNight, form: Format, tags: list[str] | None) -> bytes:
    if form == "edf":
        from eupnea.export.edf import edf_file

        return edf_file(record)
    if form == "html":
        page: str = load_entry("eupnea.reports", "night")(record)
        return page.encode()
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


def _ask_passphrase() -> Cipher:
    """Never from a flag, which other users of the machine could read."""
    if sys.stdin.isatty():
        return with_passphrase(typer.prompt("Passphrase", hide_input=True, confirmation_prompt=True))
    return with_passphrase(sys.stdin.readline().rstrip("\r\n"))


def _unused(folder: Path, stem: str, suffix: str) -> Path:
    """Anonymous nights all have one name, and must not replace each other."""
    path, number = folder / f"{stem}{suffix}", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}-{number}{suffix}"
    return path
