"""WFDB records: a header with a waveform, or with only beat annotations.

Importing the wfdb package takes longer than reading a night, so the header, the annotations and the two
common sample formats are read here. Other formats and multi-segment records go to the package.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from functools import partial
from pathlib import Path

import numpy as np

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.readers.channels import Channel, add_tracks
from eupnea.readers.file import File, display_name, open_file
from eupnea.readers.options import MAX_SMALL_BYTES, ReadOptions
from eupnea.readers.source import NoSignalError, Source, Track, check_duration, device_clock
from eupnea.readers.tracks import SampleRun, rr_track

_RECORD = re.compile(
    r"[-\w]+(?P<segments>/\d+)?\s+(?P<signals>\d{1,4})\s+(?P<rate>\d{1,6}(\.\d*)?)(/\S+)?"
    r"(\s+(?P<length>\d{1,15})(\s+(?P<time>[\d:.]{1,20})(\s+(?P<date>[\d/]{1,10}))?)?)?",
    re.ASCII,
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?P<layout>x\d+|:\d+)*(\+(?P<offset>\d{1,12}))?"
    r"(\s+(?P<gain>-?\d{1,12}(\.\d*)?([eE][-+]?\d\d?)?)(\((?P<baseline>-?\d{1,12})\))?(/(?P<unit>\S+))?"
    r"(\s+\d+(\s+(?P<zero>-?\d{1,12})(\s+-?\d+){0,3}(\s+(?P<label>.*))?)?)?)?",
    re.ASCII,
)
#: Endings of beat annotation files, the most trusted first.
_ANNOTATORS = ("atr", "ecg", "qrs", "qrsc", "gqrs", "xqrs", "wqrs", "sqrs", "ann")
PART_ENDINGS = {f".{end}" for end in (*_ANNOTATORS, "dat", "mat", "rec", "apn", "st", "xws")}
_BEAT_CODES = frozenset([*range(1, 14), 25, 30, 34, 35, 38, 41])
_SKIP, _AUX = 59, 63


@dataclass(frozen=True)
class _Header:
    path: Path
    record: re.Match[str]
    lines: list[str]

    @property
    def rate_hz(self) -> float:
        return float(self.record["rate"])


def is_wfdb_header(head: bytes) -> bool:
    lines = _lines(head[:4096])
    record = _RECORD.fullmatch(lines[0]) if lines else None
    if record is None or len(lines) == 1:
        return record is not None and int(record["signals"]) == 0
    # Three numbers a line are a table; here each further line begins with a name.
    return bool(re.match(r"\S*[A-Za-z~_]\S*\s+\d", lines[1]) or record["segments"])


def header_beside(path: Path) -> Path | None:
    """The header of the record that `path` is a part of, or is the bare name of."""
    for header in (path.parent / f"{path.name}.hea", path.parent / f"{path.stem}.hea"):
        if header.is_file():
            return header
    return None


def read_wfdb(file: File, options: ReadOptions, part: Path | None = None) -> Source:
    """Read the record of a header. If `part` is one of its beat annotation files, that is read instead."""
    lines = _lines(file.read(MAX_SMALL_BYTES))
    record = _RECORD.fullmatch(lines[0]) if lines else None
    if record is None or not 0 < float(record["rate"]) <= 1e5:
        raise InputError(f"{file.name}: damaged WFDB header")
    header = _Header(file.path, record, lines[1:])
    check_duration(file.name, int(record["length"] or 0) / header.rate_hz)
    source = Source(name=file.name, clock=_clock(record), tracks=[])

    annotations = [path for end in _ANNOTATORS if (path := file.path.with_suffix(f".{end}")).is_file()]
    waveforms = {file.path.parent / Path(line.split()[0]).name for line in header.lines}
    source.parts = [*annotations, *waveforms]
    problem = NoSignalError(
        f"{file.name}: neither its waveform nor beat annotations (.qrs, .atr) lie beside it"
    )
    if part in annotations:
        source.name, annotations = display_name(part), [part]
    elif record["segments"] or any(path.is_file() for path in waveforms):
        try:
            add_tracks(source, list(_channels(header, source)), options)
        except NoSignalError as error:
            problem = error
    has_heart = any(track.kind.kind == "ecg" for track in source.tracks)
    if annotations and not has_heart:
        source.tracks.append(_beats(open_file(annotations[0]), header.rate_hz))
    if not source.tracks:
        raise problem
    for track in source.tracks:
        track.end_s = max(track.end_s, int(record["length"] or 0) / header.rate_hz)
    return source


def _lines(content: bytes) -> list[str]:
    lines = (line.strip() for line in content.decode("utf-8-sig", errors="replace").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _clock(record: re.Match[str]) -> datetime | time | None:
    hour, minute, second = [0, 0, 0, *map(int, re.findall(r"\d+", (record["time"] or "").split(".")[0]))][-3:]
    numbers = [int(part) for part in re.findall(r"\d+", record["date"] or "")]
    if len(numbers) == 3 and (
        start := device_clock(numbers[2], numbers[1], numbers[0], hour, minute, second)
    ):
        return start
    start = device_clock(2000, 1, 1, hour, minute, second)
    return start.time() if start and start.time() != time() else None


def _channels(header: _Header, source: Source) -> Iterator[Channel]:
    found = [_SIGNAL.fullmatch(line) for line in header.lines]
    signals = [
        signal for signal in found if signal and signal["format"] in ("16", "212") and not signal["layout"]
    ]
    if header.record["segments"] or len(signals) < len(found):
        yield from _channels_by_library(header, source.name)
        return
    for signal in signals:
        path = header.path.parent / Path(signal["file"]).name
        if not path.is_file():
            continue
        frame = [other for other in signals if other["file"] == signal["file"]]
        bits = 16 if signal["format"] == "16" else 12
        held = max(path.stat().st_size - int(signal["offset"] or 0), 0) * 8 // bits // len(frame)
        promised = int(header.record["length"] or 0) or held
        if held < promised and signal is frame[0]:
            source.warnings.append(
                f"{display_name(path)} is cut short: it holds {held:,} of {promised:,} samples."
            )
        check_duration(source.name, min(held, promised) / header.rate_hz)
        read = partial(_samples, path, signal, frame.index(signal), len(frame))
        runs = [SampleRun(0.0, 0, min(held, promised))]
        # A record that labels nothing is by custom an ECG in millivolts.
        label = signal["label"] if signal["label"] and not signal["label"].startswith("record ") else "ECG"
        if held:
            yield Channel(label, signal["unit"] or "mV", header.rate_hz, runs, read)


def _samples(path: Path, signal: re.Match[str], column: int, columns: int, first: int, last: int) -> Floats:
    offset, begin, count = int(signal["offset"] or 0), first * columns, (last - first) * columns
    if signal["format"] == "16":
        stored, lost = np.fromfile(path, "<i2", count, offset=offset + 2 * begin), -(2**15)
    else:
        # Two 12-bit samples share three bytes, the middle one holding both high halves.
        size = (begin % 2 + count + 1) // 2 * 3
        raw = np.fromfile(path, np.uint8, size, offset=offset + begin // 2 * 3)
        a, middle, b = np.pad(raw, (0, size - len(raw))).astype(np.int16).reshape(-1, 3).T
        pairs = np.column_stack([a | (middle & 0x0F) << 8, b | (middle & 0xF0) << 4])
        stored, lost = ((pairs.ravel() ^ 0x800) - 0x800)[begin % 2 :][:count], -(2**11)
    digital = stored[column::columns]
    baseline = float(signal["baseline"] or signal["zero"] or 0)
    return np.where(digital == lost, np.nan, (digital - baseline) / (float(signal["gain"] or 0) or 200))


def _channels_by_library(header: _Header, name: str) -> Iterator[Channel]:
    import wfdb

    try:
        record = wfdb.rdrecord(
            str(header.path.absolute().with_suffix("")), smooth_frames=False, return_res=32
        )
        signals = list(
            zip(record.sig_name, record.units, record.samps_per_frame, record.e_p_signal, strict=True)
        )
    except Exception as error:  # The package lets a damaged record raise anything.
        raise InputError(f"{name}: unreadable WFDB record ({error})") from None
    for label, unit, per_frame, samples in signals:
        check_duration(name, len(samples) / (header.rate_hz * per_frame))
        read = partial(lambda held, first, last: held[first:last].astype(float), samples)
        if len(samples):
            yield Channel(
                label or "ECG",
                unit or "mV",
                header.rate_hz * per_frame,
                [SampleRun(0.0, 0, len(samples))],
                read,
            )


def _beats(file: File, rate_hz: float) -> Track:
    """Beats of every type. Each word of an annotation file holds a 6-bit code and a 10-bit step in time."""
    content = file.read(MAX_SMALL_BYTES)
    if own_rate := re.search(rb"## time resolution: ([1-9]\d{0,5}(\.\d+)?)", content[:200]):
        rate_hz = float(own_rate[1])
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    samples, sample, at = [], 0, 0
    while at < len(words) and words[at]:
        code, step = divmod(words[at], 1024)
        at += 1
        if code == _SKIP and at + 1 < len(words):
            sample += ((words[at] << 16 | words[at + 1]) ^ 2**31) - 2**31
            at += 2
        elif code == _AUX:
            at += (step + 1) // 2
        elif code < _SKIP:
            sample += step
            if code in _BEAT_CODES and sample >= 0:
                samples.append(sample)
    times_s = np.unique(np.array(samples, float)) / rate_hz
    check_duration(file.name, float(times_s.max(initial=0)))
    return rr_track(times_s[1:], np.diff(times_s) * 1000)
