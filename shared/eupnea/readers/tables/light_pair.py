"""Loggers write red and infrared to two files, whose names differ in that word."""

from pathlib import Path

from eupnea.errors import InputError
from eupnea.readers.file import File, open_file
from eupnea.readers.options import ReadOptions
from eupnea.readers.tables.columns import Columns, read_columns
from eupnea.readers.tables.header import find_layout, words_in
from eupnea.readers.tables.names import meaning
from eupnea.readers.tables.sheets import text_encodings, text_sheets


def add_other_colour(file: File, columns: Columns, options: ReadOptions) -> Path:
    """Add the missing colour to `columns`, and say which file held it."""
    colour = "ir" if "red" in columns.values else "red"
    path = next(
        (path for path in sorted(file.path.parent.iterdir()) if _is_twin(file.path, path, colour)), None
    )
    if path is None:
        raise InputError(
            f"{file.name}: holds one colour of light, and no file with {colour!r} in its name lies beside it"
        )
    twin = open_file(path)
    sheets = text_sheets(twin, text_encodings(twin, options.encoding))
    values = read_columns(twin.name, find_layout(twin.name, sheets, options), options).values
    if len(values.get(colour, ())) != len(columns.lines):
        raise InputError(f"{file.name} and {twin.name} do not hold the same number of light samples")
    columns.values[colour] = values[colour]
    return path


def _is_twin(own: Path, other: Path, colour: str) -> bool:
    pairs = zip(words_in(own.name.casefold()), words_in(other.name.casefold()), strict=False)
    differing = [theirs for ours, theirs in pairs if ours != theirs]
    same_digits = list(filter(str.isdigit, other.name)) == list(filter(str.isdigit, own.name))
    return len(differing) == 1 and meaning(differing[0]).role == colour and same_digits
