"""What kind of thing a row or a few cells are."""

import math
from collections.abc import Iterable

from eupnea.readers.tables.interval_lists import is_list
from eupnea.readers.tables.numbers import is_number
from eupnea.readers.tables.sheets import MAX_COLUMNS, Row
from eupnea.readers.tables.stamps import split_stamp


def is_value(cell: str) -> bool:
    """A number, a list of them or a time."""
    return is_number(cell) or is_list(cell) or not math.isnan(split_stamp(cell).seconds)


def is_data(row: Row) -> bool:
    return any(map(is_value, row[:MAX_COLUMNS]))


def filled(row: Row) -> int:
    """The row's length without the empty cells at its end."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def mostly(truths: Iterable[bool]) -> bool:
    counted = list(truths)
    return sum(counted) >= len(counted) / 2 > 0
