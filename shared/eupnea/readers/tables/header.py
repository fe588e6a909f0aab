"""Where a table begins, and what stands in for its header if it has none."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.readers.options import ReadOptions
from eupnea.readers.source import NoSignalError, NotARecordingError
from eupnea.readers.tables.layout import Layout, assign
from eupnea.readers.tables.names import SIGNALS, Name, meaning
from eupnea.readers.tables.numbers import Numbers, is_number
from eupnea.readers.tables.sheets import MAX_COLUMNS, Row, Sheet
from eupnea.readers.tables.stamps import split_stamp

_HEADER_WITHIN_ROWS = 100
_FLAG_ROLES = "time, date, time_s, time_ms, spo2, pulse, pi, motion, rr, ecg, red, ir or -"
_TIME_THEN_DATE = re.compile(r"\s*\d\d?:\d\d:\d\d.*\d{4}")


def find_layout(name: str, sheets: Iterable[Sheet], options: ReadOptions) -> Layout:
    """The best reading among all ways of cutting the file into cells, and all rows that may be the header."""
    sheets = list(sheets)
    layouts: list[Layout] = []
    for sheet in sheets:
        if options.columns:
            layouts += _as_told(sheet, options.columns)
        else:
            layouts += _by_names(sheet)
    if not options.columns and not any(layout.fit[0] for layout in layouts):
        layouts += (layout for sheet in sheets for layout in _by_file_name(name, sheet))
    if not options.columns and not any(layout.fit[0] for layout in layouts):
        layouts += (layout for sheet in sheets for layout in _by_content(name, sheet))
    if not layouts:
        raise _unknown(name, sheets, options)
    best = max(layouts, key=lambda layout: (layout.fit[0], _heads_rows(layout), layout.fit))
    _check_width(name, best)
    _add_ring_motion(best)
    if others := {layout.sheet.title for layout in layouts if layout.fit == best.fit} - {best.sheet.title}:
        best.warnings.append(f"only the sheet {best.sheet.title!r} was read, not {', '.join(sorted(others))}")
    return best


def _by_names(sheet: Sheet) -> Iterator[Layout]:
    for index, row in enumerate(sheet.head[:_HEADER_WITHIN_ROWS]):
        if len(row) > MAX_COLUMNS or _is_data(row):
            continue
        if sheet.separator == " " and re.search(r"[,;\t|]", "".join(row)):
            continue
        names = [meaning(cell) for cell in row]
        if any(name.role in SIGNALS for name in names):
            first = _first_data_row(sheet, index + 1)
            # A row of units may lie between the names and the data.
            for between in sheet.head[index + 1 : first]:
                for column, cell in enumerate(between[: len(names)]):
                    names[column] = Name(names[column].role, names[column].unit or meaning(cell).unit)
            yield assign(Layout(sheet=sheet, first_row=first, header=row), names)


def _as_told(sheet: Sheet, columns: Sequence[str]) -> Iterator[Layout]:
    names = [Name("other", "") if column.strip() in ("-", "") else meaning(column) for column in columns]
    for column, name in zip(columns, names, strict=True):
        if not name.role:
            raise InputError(f"--columns: {column!r} is none of {_FLAG_ROLES}")
    if not any(name.role in SIGNALS for name in names):
        raise InputError("--columns names no signal; it needs spo2, rr, ecg, or red and ir")
    wide = (
        i for i, row in enumerate(sheet.head) if len(row) >= len(columns) and _is_data(row[: len(columns)])
    )
    if (first := next(wide, None)) is not None:
        yield assign(Layout(sheet=sheet, first_row=first, header=[], told=True), names)


def _by_file_name(name: str, sheet: Sheet) -> Iterator[Layout]:
    """A column called "value" holds the signal that the file is named for, as in `Minute SpO2.csv`."""
    named = {meaning(word).role for word in re.findall(r"[^\W_]+", name)} & {"spo2", "rr", "ecg"}
    for index, row in enumerate(sheet.head[:_HEADER_WITHIN_ROWS]):
        cells = [cell.strip().casefold() for cell in row[:MAX_COLUMNS]]
        if len(named) == 1 and "value" in cells:
            names = [meaning(cell) for cell in cells]
            names[cells.index("value")] = Name(named.pop(), "")
            yield assign(Layout(sheet=sheet, first_row=index + 1, header=row), names)


def _by_content(name: str, sheet: Sheet) -> Iterator[Layout]:
    """Without known names: a lone column of intervals or light, or time, SpO2 and pulse in that order."""
    rows = [row for row in sheet.head if _is_data(row)]
    width = _filled(rows[len(rows) // 2]) if rows else 0
    if not 0 < width <= MAX_COLUMNS:
        return
    first = next(i for i, row in enumerate(sheet.head) if _is_data(row) and _filled(row) == width)
    layout = Layout(sheet=sheet, first_row=first, header=[])
    if width == 1:
        colours = {meaning(word).role for word in words_in(name)} & {"red", "ir"}
        values = _values(layout, 0)
        if len(colours) == 1 and len(values) and np.median(values) > 3000:
            yield assign(layout, [Name(colours.pop(), "")])
        elif _could_be_rr(values):
            yield assign(layout, [Name("rr", "")])
        return
    above = next((row for row in reversed(sheet.head[:first]) if _filled(row) >= width), [""] * width)
    names = [meaning(cell) for cell in above[:width]]
    assign(layout, [name if name.role in ("time", "date") else Name("", "") for name in names])
    at = max(layout.columns.values(), default=width) + 1
    if "clock" not in layout.columns or at + 1 >= width or names[at].role:
        return
    if names[at + 1].role in ("", "pulse") and _could_be_oximetry(
        _values(layout, at), _values(layout, at + 1)
    ):
        layout.columns |= {"spo2": at, "pulse": at + 1}
        layout.warnings.append(
            f"its columns have no known names, so column {at + 1} was read as SpO2 and the next as pulse"
        )
        yield layout


def _add_ring_motion(layout: Layout) -> None:
    """Viatom's apps put motion after time, SpO2 and pulse in any language, and the time before the date."""
    places = [layout.columns.get(role) for role in ("clock", "spo2", "pulse")]
    if places != [0, 1, 2] or "motion" in layout.columns or 3 in layout.columns.values() or layout.told:
        return
    is_unnamed = len(layout.header) <= 3 or not meaning(layout.header[3]).role
    if is_unnamed and layout.sample(3) and all(map(_TIME_THEN_DATE.match, layout.sample(0))):
        layout.columns["motion"] = 3


def words_in(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name)


def _heads_rows(layout: Layout) -> bool:
    """Whether more follows than the line or two of a summary, which may stand above the real table."""
    rows = [row for row in layout.sheet.head[layout.first_row :][:20] if _filled(row)]
    return len(rows) >= 3 and all(map(_is_data, rows[:3]))


def _first_data_row(sheet: Sheet, start: int) -> int:
    rows = sheet.head[start : start + 6]
    return start + next((index for index, row in enumerate(rows) if _is_data(row)), 0)


def _is_data(row: Row) -> bool:
    return any(is_number(cell) or not math.isnan(split_stamp(cell).seconds) for cell in row[:MAX_COLUMNS])


def _filled(row: Row) -> int:
    """The row's length without the empty cells at its end."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def _values(layout: Layout, column: int) -> Floats:
    values = Numbers().read(layout.sample(column))
    return values[~np.isnan(values)]


def _could_be_oximetry(spo2: Floats, pulse: Floats) -> bool:
    """A file may begin with nothing but codes for no reading."""
    spo2, pulse = spo2[~np.isin(spo2, (0, 127, 255))], pulse[(pulse > 0) & (pulse < 255)]
    if not len(spo2) or not len(pulse):
        return len(spo2) == len(pulse)
    return bool(spo2.max() <= 100 and np.median(spo2) >= 80 and np.median(pulse) > 25)


def _could_be_rr(values: Floats) -> bool:
    """In milliseconds or, with fractions, seconds. Values that only ever rise are times, not intervals."""
    if not len(values) or (len(values) > 10 and np.all(np.diff(values) > 0)):
        return False
    middle = np.median(values)
    return bool(250 <= middle <= 2500 or (0.25 <= middle <= 2.5 and values.min() >= 0 and np.any(values % 1)))


def _check_width(name: str, layout: Layout) -> None:
    """Unquoted decimal commas between commas would put each value in its neighbour's column."""
    rows, named = layout.sheet.head[layout.first_row :], _filled(layout.header)
    wider = [row for row in rows if named and _filled(row) > named and _is_data(row)]
    if layout.sheet.separator not in (",", " ") or len(wider) <= max(len(rows) / 20, 1):
        return
    if "pulse" in layout.columns and layout.columns["pulse"] == max(layout.columns.values()):
        # If the pulse is still in its place, so is all before it.
        pulse = _values(layout, layout.columns["pulse"])
        if "clock" in layout.columns and len(pulse) and pulse.min() >= 30:
            return
    raise InputError(
        f"{name}, line {layout.sheet.head.index(wider[0]) + 1}: more cells than the header has names; if "
        "they are decimal commas, save the table with semicolons, and otherwise name each with --columns"
    )


def _unknown(name: str, sheets: Sequence[Sheet], options: ReadOptions) -> InputError:
    if options.columns:
        return InputError(f"{name}: has no row of numbers as wide as the {len(options.columns)} in --columns")
    first = next((row for sheet in sheets for row in sheet.head if _filled(row)), None)
    if first is None:
        return NoSignalError(f"{name}: the file is empty")
    begins = ";".join(first)[:60]
    return NotARecordingError(
        f"{name}: no known column of SpO2, RR intervals or ECG in a table that begins {begins!r}; "
        "if it has one, name the columns in order, as in --columns time,spo2,pulse"
    )
