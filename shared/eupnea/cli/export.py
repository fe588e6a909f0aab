"""`eupnea export`: a stored night for another program or person."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.errors import InputError
from eupnea.export.encryption import Cipher, to_recipients, with_passphrase
from eupnea.export.files import write_files
from eupnea.settings import load_settings
from eupnea.storage.exporting import Export, Format
from eupnea.storage.store import Store
from eupnea.text.wording import printable

_FORMATS: dict[str, Format] = {".json": "json", ".edf": "edf", ".html": "html"}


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
    exported = Export(stored, form, settings.night.zone, anonymize=anonymize)
    for note in exported.notes:
        print(printable(f"Night {stored.night}: {note}."), file=sys.stderr)
    cipher = to_recipients(recipient) if recipient else _ask_passphrase() if encrypt else None
    if form == "csv" and not cipher and ending != ".zip":
        if ending == ".csv":
            raise InputError(f"{out}: a night is several tables; name a folder or a .zip")
        folder, files = out or _unused(Path(), exported.stem, ""), exported.tables()
        write_files(folder, files)
        print(f"Wrote {len(files)} tables in {printable(str(folder.resolve()))}")
        return
    content, suffix = exported.content(), exported.suffix
    if cipher:
        content, suffix = cipher(content), f"{suffix}.age"
    path = out if out and not out.is_dir() else _unused(out or Path(), exported.stem, suffix)
    write_files(path.parent, {path.name: content})
    print(f"Wrote {printable(str(path.resolve()))}")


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
