"""A table's cells into arrays, a few thousand rows at a time."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.readers.options import MAX_ROWS, ReadOptions
from eupnea.readers.source import NoSignalError, check_duration
from eupnea.readers.tables.axis import Times, numeric_times
from eupnea.readers.tables.layout import TEXT_ROLES, Layout
from eupnea.readers.tables.names import SIGNALS
from eupnea.readers.tables.numbers import Numbers
from eupnea.readers.tables.sheets import Row
from eupnea.readers.tables.stamps import DAY_S, Stamps

_CHUNK_ROWS = 2000
#: After this many rows the time that they span is looked at, so that weeks of them are refused unread.
_CHECKPOINTS = (200_000, 800_000)
_LABELS = {"spo2": "SpO2", "rr": "RR", "ecg": "ECG", "ir": "infrared"}


@dataclass
class Columns:
    """The rows that are not empty: the line that each is on, their numbers by role, and their times."""

    lines: NDArray[np.int32]
    values: dict[str, Floats]
    times: Times | None
    warnings: list[str]


def read_columns(name: str, layout: Layout, options: ReadOptions) -> Columns:
    reader = _Reader(name, layout, options)
    rows = islice(layout.sheet.rows(), layout.first_row, None)
    count = 0
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        reader.read(chunk, first_line=layout.first_row + count + 1)
        count += len(chunk)
        if count > MAX_ROWS:
            raise InputError(f"{name}: more rows than the limit of {MAX_ROWS:,}")
        if count in _CHECKPOINTS:
            check_duration(f"{name}, in its first {count:,} rows", reader.span_s())
    return reader.so_far()


class _Reader:
    def __init__(self, name: str, layout: Layout, options: ReadOptions) -> None:
        self._name, self._layout, self._options = name, layout, options
        self._numbers = {role: Numbers() for role in layout.columns if role not in TEXT_ROLES}
        self._chunks: dict[str, list[Floats]] = {role: [] for role in self._numbers}
        self._stamps = Stamps(layout.dotted)
        self._lines: list[NDArray[np.int32]] = []

    def read(self, rows: list[Row], first_line: int) -> None:
        at, width = self._layout.columns, max(self._layout.columns.values()) + 1
        kept = [index for index, row in enumerate(rows) if any(row) and row != self._layout.header]
        if not kept:
            return
        self._lines.append(np.array(kept, np.int32) + first_line)
        rows = [rows[index] for index in kept]
        if min(map(len, rows)) < width:
            rows = [row + [""] * (width - len(row)) for row in rows]
        cells = list(islice(zip(*rows, strict=False), width))
        for role, column in self._numbers.items():
            self._chunks[role].append(column.read(cells[at[role]]))
        dates = cells[at["date"]] if "date" in at else None
        times = cells[at["clock"]] if "clock" in at else ("0:00",) * len(rows)
        if "am_pm" in at:
            times = tuple(f"{a.strip()} {b.strip()}" for a, b in zip(times, cells[at["am_pm"]], strict=True))
        if "clock" in at or dates:
            self._stamps.read(times, dates)

    def span_s(self) -> float:
        """The time that the rows so far cover; 0 if only later rows can tell."""
        with suppress(InputError):
            times = self.so_far().times
            if times is not None and times.known.any():
                return float(np.ptp(times.written_s[times.known]))
        return 0.0

    def so_far(self) -> Columns:
        if not self._lines:
            raise NoSignalError(f"{self._name}: has a header but no rows")
        values = {role: np.concatenate(chunks) for role, chunks in self._chunks.items()}
        self._chunks = {role: [joined] for role, joined in values.items()}
        times = self._times(values.pop("elapsed", None))
        columns = Columns(np.concatenate(self._lines), values, times, [])
        for role in SIGNALS:
            if role in self._numbers and (count := self._numbers[role].unreadable):
                example = self._numbers[role].example[:30]
                what = f"{_LABELS.get(role, role)} cells that are not numbers, such as {example!r}"
                if count > len(columns.lines) / 2:
                    raise NoSignalError(f"{self._name}: {what}, fill most of the column")
                # Text in a row that has no time either is a footer, not a lost reading.
                if times is None or count > np.count_nonzero(~times.known):
                    columns.warnings.append(f"{what}, were read as no reading ({count:,} in all)")
        return columns

    def _times(self, elapsed: Floats | None) -> Times | None:
        roles = self._layout.columns.keys()
        seconds = days = offsets_s = counted = None
        if "clock" in roles or {"date", "elapsed"} <= roles:
            seconds, days, offsets_s = self._stamps.so_far(self._name, self._options.date_order)
        if elapsed is not None:
            counted = numeric_times(
                elapsed, self._layout.units["elapsed"], days, slow=not {"ecg", "red"} & roles
            )
        # Unix time says more than a time of day with no date.
        if seconds is None or "clock" not in roles or (days is None and counted and counted.dated):
            return counted
        return Times(
            wall_s=seconds if days is None else seconds + days * DAY_S,
            dated=days is not None,
            utc_offsets_s=None if offsets_s is None or np.isnan(offsets_s).all() else offsets_s,
            elapsed_s=None if counted is None else counted.written_s,
        )
