"""Cells that hold several RR intervals, as a strap sends them when two beats fall within one packet."""

import re
from collections.abc import Sequence

_BRACKETS = "[](){}\"' \t"
_LIST = re.compile(r"(?:[0-9][0-9.,]* ?(?:ms)?[\"']?[-,;:|/+_\s]*[\"']?)*+")
_PART = re.compile(r"[0-9](?:[0-9.,]*[0-9])?")
_THOUSANDS = re.compile(r"[0-9]{1,2}[\s'][0-9]{3}([.,][0-9]+)? ?(ms)?")
#: An interval in milliseconds, or in seconds with a point.
_INTERVAL = re.compile(r"([2-9][0-9]{2}|[1-5][0-9]{3})(\.[0-9]+)?|[0-5]\.[0-9]+")


def is_list(cell: str) -> bool:
    """Whether a cell is in brackets, or holds several numbers that could each be an interval."""
    inner = cell[:200].strip(_BRACKETS)
    if not _LIST.fullmatch(inner):
        return False
    if cell.strip().startswith(("[", "(", "{")):
        return True
    readings = (_PART.findall(inner), _PART.findall(inner.replace(",", " ")))
    return any(len(parts) > 1 and all(is_interval(p.replace(",", ".")) for p in parts) for parts in readings)


def is_interval(text: str) -> bool:
    return _INTERVAL.fullmatch(text.strip(_BRACKETS)) is not None


class IntervalLists:
    """Parts the cells of one column, a chunk at a time."""

    def __init__(self) -> None:
        self._commas_separate: bool | None = None

    def split(self, cells: Sequence[str]) -> list[list[str]] | None:
        """Each cell's intervals, or one empty text; None if no cell needs parting."""
        if not re.search(r"[^0-9.\n]", "\n".join(cells)):
            return None
        if self._commas_separate is None:
            self._commas_separate = _commas_separate(cells)
        return [self._parts(cell) for cell in cells]

    def _parts(self, cell: str) -> list[str]:
        inner = cell.strip(_BRACKETS)
        if not _LIST.fullmatch(inner) or _THOUSANDS.fullmatch(inner) or inner.startswith("-"):
            return [cell]
        return _PART.findall(inner.replace(",", " ") if self._commas_separate else inner) or [""]


def _commas_separate(cells: Sequence[str]) -> bool | None:
    """Is 764,784 two intervals or one with decimals? Decimals soon give an impossible one, as in 764,063."""
    joined = [part for cell in cells for part in _PART.findall(cell) if "," in part]
    if not joined:
        return None
    are_lists = [all(map(is_interval, part.split(","))) for part in joined]
    return sum(are_lists) >= 0.95 * len(are_lists)
