"""`eupnea export`: a stored night for another program or person."""

import io
import sys
import zipfile
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.engine.discovery import load_entry
from eupnea.errors import InputError
from eupnea.export.anonymize import anonymized
from eupnea.export.encryption import Cipher, to_recipients, with_passphrase
from eupnea.export.files import csv_files, write_files
from eupnea.export.tables import night_tables
from eupnea.messages import NightResult, NightStart
from eupnea.messages.analysed import AnalysedNight
from eupnea.settings import load_settings
from eupnea.storage.store import Store
from eupnea.storage.stored_night import StoredNight
from eupnea.text.wording import printable

Format = Literal["csv", "json", "edf", "html"]

_FORMATS: dict[str, Format] = {".json": "json", ".edf": "edf", ".html": "html"}
#: The tables that a summary alone can fill, and those that JSON has beside the summary.
_SUMMARY_TABLES = ("summary.csv", "minutes.csv", "hours.csv", "snores.csv")
_EVENT_TABLES = ("desaturations", "episodes", "pauses")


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
    record = _record(stored, form)
    cipher = to_recipients(recipient) if recipient else _ask_passphrase() if encrypt else None
    record, tags = (anonymized(record), []) if anonymize else (record, stored.tags())
    stem = "eupnea-anonymous" if anonymize else f"eupnea-{stored.night}"
    if form == "csv":
        files = csv_files(record)
        if not stored.journal_path.exists():
            files = {name: files[name] for name in _SUMMARY_TABLES}
        if not cipher and ending != ".zip":
            if ending == ".csv":
                raise InputError(f"{out}: a night is several tables; name a folder or a .zip")
            folder = out or _unused(Path(), stem, "")
            write_files(folder, files)
            print(f"Wrote {len(files)} tables in {printable(str(folder.resolve()))}")
            return
        content, suffix = _zipped(files), ".zip"
    else:
        content, suffix = _single_file(record, form, tags), f".{form}"
    if cipher:
        content, suffix = cipher(content), f"{suffix}.age"
    path = out if out and not out.is_dir() else _unused(out or Path(), stem, suffix)
    write_files(path.parent, {path.name: content})
    print(f"Wrote {printable(str(path.resolve()))}")


def _record(stored: StoredNight, form: Format) -> AnalysedNight:
    summary = stored.summary()
    if stored.journal_path.exists() or form not in ("csv", "json") or summary is None:
        return stored.record(with_ecg=form == "edf")
    print(f"Night {stored.night}: its journal has expired, so only its summary is exported.", file=sys.stderr)
    start = NightStart(start_utc_s=0, start=summary.start, planned_s=0, plan={})
    return AnalysedNight(start, [NightResult(summary=summary)])


def _single_file(record: AnalysedNight, form: Format, tags: list[str]) -> bytes:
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
