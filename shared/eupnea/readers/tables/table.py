"""Reading a table: its cells into arrays, its rows into time, its columns into tracks."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.readers.file import File, open_file
from eupnea.readers.options import MAX_ROWS, ReadOptions
from eupnea.readers.source import NoSignalError, Source, check_duration
from eupnea.readers.tables import signals
from eupnea.readers.tables.axis import Axis, Times, build_axis, numeric_times, spread_repeats
from eupnea.readers.tables.header import find_layout, words_in
from eupnea.readers.tables.layout import Layout
from eupnea.readers.tables.names import SIGNALS, meaning
from eupnea.readers.tables.numbers import Numbers
from eupnea.readers.tables.sheets import Row, Sheet, text_encodings, text_sheets
from eupnea.readers.tables.stamps import DAY_S, Stamps
from eupnea.readers.tracks import Floats

_CHUNK_ROWS = 2000
_TIME_HINT = "write it like 2025-03-06 22:20:56, or as seconds"
_LABELS = {"spo2": "SpO2", "rr": "RR", "ecg": "ECG", "ir": "infrared"}


@dataclass
class _Columns:
    """The rows that are not empty: the line that each is on, their numbers by role, and their times."""

    lines: NDArray[np.intp]
    values: dict[str, Floats]
    times: Times | None
    warnings: list[str]


def read_table(file: File, options: ReadOptions, sheets: Iterable[Sheet]) -> Source:
    name = file.name
    layout = find_layout(name, sheets, options)
    columns = _read_columns(name, layout, options)
    source = Source(name=name, clock=None, tracks=[])
    if ("red" in columns.values) != ("ir" in columns.values) and len(columns.values) == 1:
        _add_other_colour(file, source, columns, options)
    if columns.times is None and layout.odd_time and not options.rate_hz:
        raise InputError(f"{name}: the time {layout.odd_time[:40]!r} cannot be read; {_TIME_HINT}")
    axis = _axis(name, columns, options)
    source.clock = axis.clock
    source.warnings += (f"{name}: {text}." for text in layout.warnings + columns.warnings + axis.warnings)
    _add_tracks(source, axis, {role: v[axis.rows] for role, v in columns.values.items()}, layout)
    return source


def _read_columns(name: str, layout: Layout, options: ReadOptions) -> _Columns:
    at = layout.columns
    numbers = {role: Numbers() for role in at if role not in ("clock", "date")}
    chunks: dict[str, list[Floats]] = {role: [] for role in numbers}
    stamps = Stamps(layout.dotted)
    lines = []
    width, line = max(at.values()) + 1, layout.first_row + 1
    rows = islice(layout.sheet.rows(), layout.first_row, None)
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        if line > MAX_ROWS:
            raise InputError(f"{name}: more rows than the limit of {MAX_ROWS:,}")
        kept = [i for i, row in enumerate(chunk) if any(row) and row != layout.header]
        if kept:
            lines.append(np.array(kept) + line)
            cells = list(zip(*_padded([chunk[i] for i in kept], width), strict=False))
            for role, column in numbers.items():
                chunks[role].append(column.read(cells[at[role]]))
            if "clock" in at:
                stamps.read(cells[at["clock"]], cells[at["date"]] if "date" in at else None)
            elif "date" in at:
                stamps.read(["0:00"] * len(kept), cells[at["date"]])
        line += len(chunk)
    if not lines:
        raise NoSignalError(f"{name}: has a header but no rows")

    columns = _Columns(
        np.concatenate(lines), {role: np.concatenate(c) for role, c in chunks.items()}, None, []
    )
    columns.times = _times(name, layout, stamps, columns.values.pop("elapsed", None), options)
    for role in SIGNALS:
        if role in numbers and (count := numbers[role].unreadable):
            example = numbers[role].example[:30]
            what = f"{_LABELS.get(role, role)} cells that are not numbers, such as {example!r}"
            if count > len(columns.lines) / 2:
                raise InputError(f"{name}: {what}, fill most of the column")
            # Text in a row that has no time either is a footer, not a lost reading.
            if columns.times is None or count > np.count_nonzero(~columns.times.known):
                columns.warnings.append(f"{what}, were read as no reading ({count:,} in all)")
    return columns


def _padded(rows: list[Row], width: int) -> list[Row]:
    return rows if min(map(len, rows)) >= width else [row + [""] * (width - len(row)) for row in rows]


def _times(
    name: str, layout: Layout, stamps: Stamps, elapsed: Floats | None, options: ReadOptions
) -> Times | None:
    seconds = days = offsets_s = counted = None
    if "clock" in layout.columns or ("date" in layout.columns and elapsed is not None):
        seconds, days, offsets_s = stamps.finish(name, options.date_order)
    if elapsed is not None:
        slow = not {"ecg", "red"} & set(layout.columns)
        counted = numeric_times(elapsed, layout.units["elapsed"], days, slow)
    if (
        seconds is None
        or "clock" not in layout.columns
        or (counted and counted.wall_s is not None and days is None)
    ):
        return counted
    return Times(
        wall_s=seconds if days is None else seconds + days * DAY_S,
        dated=days is not None,
        utc_offsets_s=offsets_s,
        elapsed_s=None if counted is None else counted.written_s,
    )


def _axis(name: str, columns: _Columns, options: ReadOptions) -> Axis:
    present = [columns.values[role] for role in SIGNALS if role in columns.values]
    if columns.times is None:
        return _counted_axis(name, columns, options)
    known = columns.times.known
    timeless = columns.lines[~known & np.any([~np.isnan(values) for values in present], axis=0)]
    if not known.any() or len(timeless) > max(known.sum() / 10, 3):
        line = timeless[0] if len(timeless) else columns.lines[0]
        raise InputError(f"{name}, line {line}: the time cannot be read; {_TIME_HINT}")
    # Totals and averages stand below the last row.
    if len(lost := timeless[timeless < columns.lines[known][-1]]):
        columns.warnings.append(
            f"rows with no readable time were left out ({len(lost):,}, from line {lost[0]})"
        )
    return build_axis(name, columns.times, columns.lines, np.fmax.reduce(present), options.zone)


def _counted_axis(name: str, columns: _Columns, options: ReadOptions) -> Axis:
    """Rows with no times follow one another, each after its own interval or at the given rate."""
    rr_ms = signals.in_milliseconds(columns.values["rr"]) if "rr" in columns.values else None
    if rr_ms is not None and not {"ecg", "red"} & set(columns.values):
        times_s = np.cumsum(np.where(rr_ms > 0, rr_ms, 0)) / 1000
    elif options.rate_hz:
        times_s = np.arange(len(columns.lines)) / options.rate_hz
    else:
        usual = " (a MAX30102 is usually run at 25)" if "red" in columns.values else ""
        raise InputError(f"{name}: has no column of times; give its rows a second with --rate{usual}")
    check_duration(name, float(times_s[-1]))
    return Axis(rows=np.arange(len(times_s)), times_s=times_s)


def _add_tracks(source: Source, axis: Axis, values: dict[str, Floats], layout: Layout) -> None:
    name = source.name
    several = sum(role in values for role in ("spo2", "rr", "ecg")) > 1

    def own(role: str) -> tuple[Floats, NDArray[np.bool_]]:
        """A signal's rows and their times. Where signals share a table, an empty cell is another's row."""
        rows = ~np.isnan(values[role]) if several else np.ones(len(axis.rows), bool)
        return spread_repeats(axis.times_s[rows]), rows

    if "spo2" in values and np.any(values["spo2"] > 0):
        times_s, rows = own("spo2")
        pulse, perfusion = (values[role][rows] if role in values else None for role in ("pulse", "perfusion"))
        source.tracks.append(signals.oximetry(name, times_s, values["spo2"][rows], pulse, perfusion))
    elif "red" in values and "ir" in values:
        track, warnings = signals.light(name, spread_repeats(axis.times_s), values["red"], values["ir"])
        source.tracks.append(track)
        source.warnings += warnings
    if "ecg" in values and not np.isnan(values["ecg"]).all():
        times_s, rows = own("ecg")
        source.tracks.append(
            signals.electrocardiogram(name, times_s, values["ecg"][rows], layout.units["ecg"])
        )
    elif "rr" in values:
        rr_ms = signals.in_milliseconds(values["rr"])
        if rr_ms is not None:
            source.tracks.append(signals.beats(name, axis.times_s, rr_ms))
        elif not source.tracks:
            raise InputError(f"{name}: its RR column does not hold beat intervals in milliseconds or seconds")


def _add_other_colour(file: File, source: Source, columns: _Columns, options: ReadOptions) -> None:
    """Loggers write red and infrared to two files, whose names differ in that word."""
    other = "ir" if "red" in columns.values else "red"
    own_words = [word.casefold() for word in words_in(file.path.name)]
    for path in sorted(file.path.parent.iterdir()):
        differing = [b for a, b in zip(own_words, words_in(path.name.casefold()), strict=False) if a != b]
        same_digits = list(filter(str.isdigit, path.name)) == list(filter(str.isdigit, file.path.name))
        if len(differing) == 1 and meaning(differing[0]).role == other and same_digits:
            twin = open_file(path)
            sheets = text_sheets(twin, text_encodings(twin, options.encoding))
            values = _read_columns(twin.name, find_layout(twin.name, sheets, options), options).values
            if len(values.get(other, ())) != len(columns.lines):
                raise InputError(f"{file.name} and {twin.name} do not hold the same number of light samples")
            columns.values[other] = values[other]
            source.parts.append(path)
            return
    raise InputError(
        f"{file.name}: holds one colour of light, and no file with {other!r} in its name lies beside it"
    )
