"""Cells as numbers, with either decimal mark, thousands marks and typed units."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from eupnea.arrays import Floats

_NUMBER = re.compile(r"([-+]?[.,]?\d[\d.,]{0,40}(?:e[-+]?\d{1,3})?)(?:%|(?:[^\W\d_]|/){1,6})?", re.ASCII)
_NO_READING = re.compile(
    r"[-_.?* \u2013\u2014]*%?|nan|n/?a|#n/a|null|none|nil|no ?data|invalid|unavailable|unknown"
)
# A mark that cannot stand between thousands: not before just three digits, or after a lone 0 or four digits.
_DECIMAL = {
    mark: re.compile(rf"[{mark}](?:(?!\d{{3}}(?![\de]))|(?<=\d{{4}}.)|(?<=\D0.)|(?<=\D.))") for mark in ".,"
}
_PADDING = re.compile(
    r"""^[\s\0]+ | [\s\0]+$
    | ['\u2019]                          # 1'050
    | (?<![.,]\d{3}) \s (?=\d{3}(?!\d))  # 1 050
    | \s (?=\D)                          # 95 %
    """,
    re.VERBOSE,
)
#: Anything larger is damage, and would overflow in sums.
_LARGEST = 1e20


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def is_no_reading(cell: str) -> bool:
    return _NO_READING.fullmatch(cell.strip(" \0\xa0").casefold()) is not None


class Numbers:
    """One column, read a chunk at a time. NaN stands for a cell with no number.

    `unreadable` counts the cells that hold something else than a number or a sign for no reading.
    """

    def __init__(self) -> None:
        self.unreadable = 0
        self.example = ""
        self._decimal = ""
        self._before: Sequence[str] = ()

    def read(self, cells: Sequence[str]) -> Floats:
        self._decimal = self._decimal or _decimal_mark(self._before, cells)
        self._before = cells[-10:]
        values = _parse(cells, self._decimal or ".")
        if lost := [cells[at] for at in np.flatnonzero(np.isnan(values)).tolist()]:
            odd = {cell for cell in set(lost) if not is_no_reading(cell)}
            self.unreadable += sum(cell in odd for cell in lost)
            self.example = self.example or next((cell for cell in lost if cell in odd), "")
        return values


def _plain(cell: str) -> str:
    """Without spaces and apostrophes, which part thousands, and with ASCII digits and signs."""
    plain = unicodedata.normalize("NFKC", cell).casefold().replace("\u2212", "-").replace("\u03bc", "u")
    return _PADDING.sub("", plain[:80])


def _decimal_mark(before: Sequence[str], cells: Sequence[str]) -> str:
    """The column's decimal mark, or "" if these cells have no mark at all."""
    text = "\n" + "\n".join(cells)
    if "." not in text and "," not in text:
        return ""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    text = "\n" + "\n".join(cell for cell in marked[:: len(marked) // 200 + 1] if is_number(cell))
    marks = [mark for mark in ".," if mark in text]
    # In 1,050.5 the later mark is the decimal one.
    if both := re.search(r"([.,])\d{3}(?!\1)([.,])\d", text):
        return both[2]
    if len(marks) != 1:
        return max(marks, key=lambda mark: len(_DECIMAL[mark].findall(text)), default="")
    other = "," if marks[0] == "." else "."
    if _DECIMAL[marks[0]].search(text):
        return marks[0]
    # A number has one decimal mark at most.
    if re.search(r"[.,]\d{3}[.,]", text):
        return other
    # Is 1,050 about one or about a thousand? A signal or a time runs smoothly under the right reading.
    return min((marks[0], other), key=lambda mark: _roughness(_parse([*before, *cells], mark)))


def _roughness(values: Floats) -> float:
    known = np.abs(values[~np.isnan(values)])
    return float(np.abs(np.diff(np.log1p(known))).sum())


def _parse(cells: Sequence[str], decimal: str) -> Floats:
    try:
        if decimal == "." or "." not in "".join(cells):
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            values = np.fromiter(map(float, plain), float, len(cells))
            return np.where(np.abs(values) < _LARGEST, values, np.nan)
    except ValueError:
        pass
    known = {cell: _parse_one(cell, decimal) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


def _parse_one(cell: str, decimal: str) -> float:
    found = _NUMBER.fullmatch(_plain(cell))
    if found is None:
        return math.nan
    thousands = "," if decimal == "." else "."
    number = found[1]
    # A cell typed by hand may use the other mark for its decimals.
    if not _DECIMAL[thousands].search(f" {number}"):
        number = number.replace(thousands, "")
    try:
        value = float(number.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < _LARGEST else math.nan
