"""Which column of a table holds what."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from eupnea.readers.tables.names import SIGNALS, TIME_UNITS_S, Name
from eupnea.readers.tables.numbers import is_no_reading, is_number
from eupnea.readers.tables.sheets import Row, Sheet
from eupnea.readers.tables.stamps import parse_day, split_stamp, with_colons

TEXT_ROLES = ("clock", "date", "am_pm")

_SAMPLE_ROWS = 40
_DOTTED_DATE = re.compile(r"\.\d\d?\.")


@dataclass(kw_only=True)
class Layout:
    """`columns` and `units` go by role: a signal, "pulse", "perfusion", "elapsed" or a text role."""

    sheet: Sheet
    first_row: int
    header: Row
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    #: Whether times are written 22.20.56.
    dotted: bool = False
    #: A cell from a column that is named as time and could not be read as any.
    odd_time: str = ""
    warnings: list[str] = field(default_factory=list)
    #: Whether the user named the columns.
    told: bool = False

    def sample(self, column: int) -> list[str]:
        """Some of a column's first cells that are not empty."""
        rows = self.sheet.head[self.first_row :]
        cells = [row[column] for row in rows if column < len(row) and row[column].strip()]
        return cells[:: len(cells) // _SAMPLE_ROWS + 1]

    @property
    def fit(self) -> tuple[bool, bool, int]:
        """How well this explains the file: signals that are numbers, under names, and many known columns."""
        samples = [self.sample(self.columns[role]) for role in SIGNALS if role in self.columns]
        numeric = any(_mostly(is_number(cell) or is_no_reading(cell) for cell in cells) for cells in samples)
        return numeric, bool(self.header), len(self.columns)


def assign(layout: Layout, names: Sequence[Name]) -> Layout:
    """Signals go by name. Times go by what the cells look like, since their names say little."""
    clocks, dates, elapsed = [], [], []
    for column, (role, unit) in enumerate(names):
        if _is_alarm(layout, names, column):
            continue
        if role in layout.columns and role in SIGNALS:
            layout.warnings.append(f"column {column + 1} was not read: an earlier one holds {role} too")
        if role not in ("", "time", "date", "other"):
            layout.columns.setdefault(role, column)
            layout.units.setdefault(role, unit)
        elif role != "other" and (cells := layout.sample(column)):
            dotted = (
                role == "time" and len(set(cells)) > 2 and _mostly(with_colons(c) != c.strip() for c in cells)
            )
            stamps = [split_stamp(with_colons(cell) if dotted else cell) for cell in cells]
            timed = _mostly(not math.isnan(stamp.seconds) for stamp in stamps)
            dated = _mostly(_is_date(stamp.rest) for stamp in stamps)
            numeric = _mostly(is_number(cell) and not _DOTTED_DATE.search(cell) for cell in cells)
            # A workbook's dates all carry the same time, midnight.
            if timed and not (dated and len(cells) > 1 and len({stamp.seconds for stamp in stamps}) == 1):
                clocks.append((not dated, stamps[0].seconds < 10, column, dotted))
            elif numeric and (role == "time" or (role == "date" and len(set(cells)) > 3)):
                elapsed.append((unit != "s", TIME_UNITS_S.get(unit, 1), column))
            elif dated and (role == "date" or not numeric):
                dates.append(column)
            elif all(cell.strip().upper() in ("AM", "PM") for cell in cells):
                layout.columns["am_pm"] = column
            elif role == "time":
                layout.odd_time = cells[0]
    undated = True
    if clocks:
        undated, _, layout.columns["clock"], layout.dotted = min(clocks)
    if dates and undated:
        layout.columns["date"] = next((column for column in dates if names[column].role == "date"), dates[0])
    if elapsed:
        layout.columns["elapsed"] = min(elapsed)[2]
        layout.units["elapsed"] = names[min(elapsed)[2]].unit
    return layout


def _is_alarm(layout: Layout, names: Sequence[Name], column: int) -> bool:
    """Whether a column of 0 and 1 is named like another that holds the real signal."""
    role = names[column].role
    alike = [index for index, name in enumerate(names) if name.role == role and role in (*SIGNALS, "pulse")]
    if len(alike) < 2:
        return False
    flags = [index for index in alike if {cell.strip() for cell in layout.sample(index)} <= {"0", "1"}]
    return column in flags and len(flags) < len(alike)


def _is_date(text: str) -> bool:
    return not math.isnan(parse_day(text, "dmy")) or not math.isnan(parse_day(text, "mdy"))


def _mostly(truths: Iterable[bool]) -> bool:
    counted = list(truths)
    return sum(counted) >= len(counted) / 2 > 0
