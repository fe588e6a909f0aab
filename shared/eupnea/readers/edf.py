"""EDF, EDF+ and BDF.

The format is read here rather than by edfio, which does not give the record times of a discontinuous file.
Only the wanted channels are read, a piece at a time, so a laboratory's gigabytes take little memory.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.readers import cpap
from eupnea.readers.channels import Channel, add_tracks
from eupnea.readers.file import File
from eupnea.readers.options import MAX_ROWS, ReadOptions
from eupnea.readers.source import NoSignalError, Source, check_duration, device_clock
from eupnea.readers.tracks import SampleRun, cut_at

_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples": 8,
}
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")
_PIECE_BYTES = 2**22


@dataclass(frozen=True)
class _Records:
    """The file's data records, in which each signal has `width` bytes a sample at a fixed place."""

    file: File
    offset: int
    size: int
    count: int
    width: int

    def columns(self, first: int, last: int, at: int, size: int) -> NDArray[np.uint8]:
        """`size` bytes from byte `at` of each record in a range."""
        out = np.empty((last - first, size), np.uint8)
        step = _PIECE_BYTES // self.size + 1
        with self.file.open() as stream:
            for record in range(first, last, step):
                count = min(step, last - record)
                stream.seek(self.offset + record * self.size + at)
                piece = stream.read((count - 1) * self.size + size)
                out[record - first :][:count] = np.ndarray((count, size), np.uint8, piece, 0, (self.size, 1))
        return out

    def samples(self, at: int, per_record: int, scale: tuple[float, float], first: int, last: int) -> Floats:
        record, skip = divmod(first, per_record)
        if skip + last - first <= per_record:
            # Some writers put a whole night in one record.
            at, per_record, skip = at + skip * self.width, last - first, 0
        count = math.ceil((skip + last - first) / per_record)
        raw = self.columns(record, record + count, at, per_record * self.width).reshape(-1, self.width)
        digital = (
            raw.view("<i2")[:, 0] if self.width == 2 else np.pad(raw, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
        )
        physical: Floats = digital[skip : skip + last - first] * scale[0] + scale[1]
        return physical


def is_edf(head: bytes) -> bool:
    return head[:8] in (b"0       ", b"\xffBIOSEMI") and head[252:256].strip(b" \0").isdigit()


def read_edf(file: File, options: ReadOptions) -> Source:
    signals = _signal_headers(file)
    labels = [signal["label"] for signal in signals]
    if cpap.is_daily_summary(labels):
        raise cpap.resmed_without_oximetry(file.name, labels)
    try:
        source = _read_signals(file, signals, options)
    except NoSignalError:
        if cpap.is_resmed(labels):
            raise cpap.resmed_without_oximetry(file.name, labels) from None
        raise
    source.on_cpap = cpap.is_resmed(labels)
    return source


def _read_signals(file: File, signals: list[dict[str, str]], options: ReadOptions) -> Source:
    name, head = file.name, file.head
    width = 3 if head[0] == 0xFF else 2
    lengths = [int(_number(name, signal["samples"])) for signal in signals]
    if not signals or min(lengths) < 0 or not any(lengths):
        raise InputError(f"{name}: damaged EDF header: its signals have no samples")
    places = np.cumsum([0, *lengths]) * width
    offset = 256 * (len(signals) + 1)
    promised, held = int(_number(name, _text(head[236:244]))), (file.size - offset) // int(places[-1])
    # A recorder that was not stopped leaves the count at -1 or 0.
    records = _Records(file, offset, int(places[-1]), min(promised, held) if promised > 0 else held, width)
    record_s = _number(name, _text(head[244:252]))
    if records.count == 0 or record_s <= 0:
        raise NoSignalError(f"{name}: an EDF file with no samples")
    check_duration(name, records.count * record_s)
    if records.count > MAX_ROWS or max(lengths) / record_s > 1e6:
        raise InputError(f"{name}: damaged EDF header: records of {record_s:g} s")

    notes = next((i for i, signal in enumerate(signals) if signal["label"][1:] == "DF Annotations"), None)
    onsets_s = np.arange(records.count) * record_s
    if notes is not None and head[196:197] == b"D":
        onsets_s = _onsets_s(records, int(places[notes]), lengths[notes], records.count)
    elif notes is not None:
        onsets_s += np.nan_to_num(_onsets_s(records, int(places[notes]), lengths[notes], 1)[0])
    if not np.all(np.diff(onsets_s) > record_s / 2) or np.isnan(onsets_s[0]):
        raise InputError(f"{name}: damaged EDF+D file: the times of its records are missing or go backwards")
    check_duration(name, max(abs(onsets_s[0]), onsets_s[-1] - onsets_s[0] + record_s))
    stretches = cut_at(np.diff(onsets_s) > record_s + 0.002)

    channels = []
    for index, (signal, length) in enumerate(zip(signals, lengths, strict=True)):
        if length and index != notes and (scale := _scale(signal)):
            runs = [
                SampleRun(float(onsets_s[a] - onsets_s[0]), a * length, (b - a) * length)
                for a, b in stretches
            ]
            read = partial(records.samples, int(places[index]), length, scale)
            channels.append(Channel(signal["label"], signal["unit"], length / record_s, runs, read))
    source = Source(name=name, clock=_clock(head, float(onsets_s[0])), tracks=[])
    if held < promised:
        source.warnings.append(f"{name} is cut short: it holds {held:,} of {promised:,} records.")
    add_tracks(source, channels, options)
    return source


def _signal_headers(file: File) -> list[dict[str, str]]:
    count = int(_text(file.head[252:256]))
    if file.size < 256 * (count + 1):
        raise InputError(f"{file.name}: an EDF file that ends inside its header")
    with file.open() as stream:
        stream.seek(256)
        fields = [[_text(stream.read(size)) for _ in range(count)] for size in _SIGNAL_FIELDS.values()]
    return [dict(zip(_SIGNAL_FIELDS, values, strict=True)) for values in zip(*fields, strict=True)]


def _text(field: bytes) -> str:
    return field.decode("latin-1").strip(" \0")


def _number(name: str, field: str) -> float:
    try:
        value = float(field.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"{name}: damaged EDF header: {field!r} is not a number")
    return value


def _scale(signal: dict[str, str]) -> tuple[float, float] | None:
    """Gain and offset from stored to physical values; None for a channel whose ranges make no sense."""
    try:
        low, high, first, last = (_number("", signal[key]) for key in list(_SIGNAL_FIELDS)[3:7])
    except InputError:
        return None
    if abs(last - first) < 1:
        return None
    gain = (high - low) / (last - first)
    return gain, low - first * gain


def _onsets_s(records: _Records, at: int, samples: int, count: int) -> Floats:
    """The time that opens the annotations of each of the first `count` records; NaN where there is none."""
    rows = records.columns(0, count, at, min(samples * records.width, 32))
    found = (_ONSET.match(row.tobytes()) for row in rows)
    return np.array([float(onset[0]) if onset else np.nan for onset in found])


def _clock(head: bytes, onset_s: float) -> datetime | time | None:
    """The time of the first record. An anonymised file keeps the time of day, dated 1 January 1985."""
    numbers = [int(part) for part in re.findall(rb"\d+", head[168:176] + b" " + head[176:184])]
    if len(numbers) != 6:
        return None
    day, month, year, hour, minute, second = numbers
    anonymous = (day, month, year) == (1, 1, 85) or head[88:100] == b"Startdate X "
    year += 1900 if year >= 85 else 2000
    if stated := re.match(rb"Startdate \d\d-[A-Za-z]{3}-(\d{4})", head[88:168]):
        year = int(stated[1])
    start = device_clock(year, month, day, hour, minute, second)
    if start is None or (anonymous and start.time() == time()):
        return None
    start += timedelta(seconds=onset_s)
    return start.time() if anonymous else start
