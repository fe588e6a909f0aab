"""A table as a source: its rows put in time, and its columns made tracks."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.readers.file import File, open_file
from eupnea.readers.options import ReadOptions
from eupnea.readers.source import Source, check_duration
from eupnea.readers.tables import signals
from eupnea.readers.tables.axis import Axis, build_axis, spread_repeats
from eupnea.readers.tables.columns import Columns, read_columns
from eupnea.readers.tables.header import find_layout, words_in
from eupnea.readers.tables.layout import Layout
from eupnea.readers.tables.names import SIGNALS, meaning
from eupnea.readers.tables.sheets import Sheet, text_encodings, text_sheets

_TIME_HINT = "write it like 2025-03-06 22:20:56, or as seconds"


def read_table(file: File, options: ReadOptions, sheets: Iterable[Sheet]) -> Source:
    name = file.name
    layout = find_layout(name, sheets, options)
    columns = read_columns(name, layout, options)
    source = Source(name=name, clock=None, tracks=[])
    if ("red" in columns.values) != ("ir" in columns.values) and len(columns.values) == 1:
        _add_other_colour(file, source, columns, options)
    if columns.times is None and layout.odd_time and not options.rate_hz:
        raise InputError(f"{name}: the time {layout.odd_time[:40]!r} cannot be read; {_TIME_HINT}")
    axis = _axis(name, columns, options)
    source.clock = axis.clock
    source.warnings += (f"{name}: {text}." for text in layout.warnings + columns.warnings + axis.warnings)
    values = {role: column[axis.rows] for role, column in columns.values.items()}
    # A night of ECG is millions of rows, and what follows needs the room.
    del columns
    _add_tracks(source, axis, values, layout)
    return source


def _axis(name: str, columns: Columns, options: ReadOptions) -> Axis:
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


def _counted_axis(name: str, columns: Columns, options: ReadOptions) -> Axis:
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
        return axis.times_s[rows], rows

    if "spo2" in values and np.any(values["spo2"] > 0):
        times_s, rows = own("spo2")
        pulse, perfusion, motion = (
            values[role][rows] if role in values else None for role in ("pulse", "perfusion", "motion")
        )
        notes: list[str] = []
        source.tracks.append(
            signals.oximetry(name, times_s, values["spo2"][rows], pulse, perfusion, motion, notes)
        )
        source.warnings += (f"{name}: {text}." for text in notes)
    elif "red" in values and "ir" in values:
        track, warnings = signals.light(name, spread_repeats(axis.times_s), values["red"], values["ir"])
        source.tracks.append(track)
        source.warnings += warnings
    if "ecg" in values and not np.isnan(values["ecg"]).all():
        times_s, rows = own("ecg")
        source.tracks.append(
            signals.electrocardiogram(name, spread_repeats(times_s), values["ecg"][rows], layout.units["ecg"])
        )
    elif "rr" in values:
        rr_ms = signals.in_milliseconds(values["rr"])
        if rr_ms is not None:
            source.tracks.append(signals.beats(name, axis.times_s, rr_ms))
        elif not source.tracks:
            raise InputError(f"{name}: its RR column does not hold beat intervals in milliseconds or seconds")


def _add_other_colour(file: File, source: Source, columns: Columns, options: ReadOptions) -> None:
    """Loggers write red and infrared to two files, whose names differ in that word."""
    other = "ir" if "red" in columns.values else "red"
    own_words = [word.casefold() for word in words_in(file.path.name)]
    for path in sorted(file.path.parent.iterdir()):
        differing = [b for a, b in zip(own_words, words_in(path.name.casefold()), strict=False) if a != b]
        same_digits = list(filter(str.isdigit, path.name)) == list(filter(str.isdigit, file.path.name))
        if len(differing) == 1 and meaning(differing[0]).role == other and same_digits:
            twin = open_file(path)
            sheets = text_sheets(twin, text_encodings(twin, options.encoding))
            values = read_columns(twin.name, find_layout(twin.name, sheets, options), options).values
            if len(values.get(other, ())) != len(columns.lines):
                raise InputError(f"{file.name} and {twin.name} do not hold the same number of light samples")
            columns.values[other] = values[other]
            source.parts.append(path)
            return
    raise InputError(
        f"{file.name}: holds one colour of light, and no file with {other!r} in its name lies beside it"
    )
