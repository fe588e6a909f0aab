"""Several files as one night."""

import heapq
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path

from msgspec.structs import replace

from eupnea.errors import InputError
from eupnea.messages import AUDIO_RATE_HZ, MAX_NIGHT_S, Audio, Ecg, Message, Notice, RrIntervals, Spo2
from eupnea.messages.recording import Recording
from eupnea.readers.align import LONGEST_BREAK_S, clock_of, place
from eupnea.readers.detect import read_source
from eupnea.readers.options import MAX_FILES, ReadOptions
from eupnea.readers.source import NoSignalError, Source, Span, Track

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_SIGNAL_NAMES: dict[type[Message], str] = {Spo2: "oximetry", Ecg: "ECG", RrIntervals: "RR", Audio: "sound"}
_OVERLAP_S = 60.0


@dataclass
class _Part:
    """A track in the night's time, and the `windows` of that time in which it is the one used."""

    source: Source
    track: Track
    shift_s: float
    windows: list[Span]

    @property
    def spans(self) -> list[Span]:
        return [(begin + self.shift_s, end + self.shift_s) for begin, end in self.track.spans]


def open_night(paths: Paths, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    """The night that these files hold together. Waveforms and sound are read when its messages are.

    Raises `InputError` if a file cannot be understood, none holds a signal, or they are not of one night.
    """
    sources, warnings = read_sources(paths, options)
    placement = place(sources, options)
    parts = [
        _Part(source, track, shift_s, [(0.0, MAX_NIGHT_S)])
        for source, shift_s in zip(sources, placement.shifts_s, strict=True)
        for track in source.tracks
    ]
    warnings += [text for source in sources for text in source.warnings] + placement.warnings
    parts = _one_heart_signal(parts, warnings)
    for kind in _SIGNAL_NAMES:
        _share_time([part for part in parts if part.track.kind is kind], options, warnings)
    parts = [part for part in parts if part.windows]
    warnings += _doubts(parts)

    def duration_s() -> float:
        return round(min(max(part.shift_s + part.track.end_s for part in parts), MAX_NIGHT_S), 3)

    def messages() -> Iterator[Message]:
        yield from (Notice(text=text[:2000]) for text in dict.fromkeys(warnings))
        yield from heapq.merge(*map(_blocks, parts), key=lambda message: message.t_s)
        recording.duration_s = duration_s()

    recording = Recording(
        start=placement.start,
        duration_s=duration_s(),
        kinds={part.track.kind for part in parts},
        messages=messages,
        sources=list(dict.fromkeys(part.source.name for part in parts)),
    )
    return recording


def read_sources(paths: Paths, options: ReadOptions) -> tuple[list[Source], list[str]]:
    """The files that hold a signal, each read once, and a warning for each that holds none."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not 0 < len(given) <= MAX_FILES:
        raise InputError(f"a night is 1 to {MAX_FILES} files, not {len(given)}")
    sources, empty, seen = [], [], set()
    # A WFDB header goes first, since it speaks for the files beside it.
    for path in sorted(given, key=lambda path: path.suffix != ".hea"):
        if os.path.realpath(path) not in seen:
            seen.add(os.path.realpath(path))
            try:
                sources.append(read_source(path, options))
            except NoSignalError as error:
                empty.append(str(error))
            else:
                seen.update(map(os.path.realpath, sources[-1].parts))
    if not sources:
        raise InputError("; ".join(empty[:5]))
    return sources, [f"Left out: {text}." for text in empty]


def _one_heart_signal(parts: list[_Part], warnings: list[str]) -> list[_Part]:
    """An ECG with intervals would count each beat twice. The ECG stays unless it is much shorter."""
    ecg_s, rr_s = (
        sum(p.track.usable_s for p in parts if p.track.kind is kind) for kind in (Ecg, RrIntervals)
    )
    if not ecg_s or not rr_s:
        return parts
    kept, dropped = (Ecg, RrIntervals) if ecg_s > 0.8 * rr_s else (RrIntervals, Ecg)
    names = ", ".join(part.source.name for part in parts if part.track.kind is dropped)
    warnings.append(
        f"The heart was read from the {_SIGNAL_NAMES[kept]} signal, so the {_SIGNAL_NAMES[dropped]} "
        f"in {names} was not used."
    )
    return [part for part in parts if part.track.kind is not dropped]


def _share_time(parts: list[_Part], options: ReadOptions, warnings: list[str]) -> None:
    """Where files hold the same signal at once, the fullest is used and the others fill its holes."""
    if len(parts) < 2:
        return
    parts = sorted(parts, key=lambda part: (-part.track.usable_s, part.source.name))
    taken: list[Span] = []
    for index, part in enumerate(parts):
        part.windows = _without(part.spans, taken)
        taken = sorted(taken + part.windows)
        rival = next((other for other in parts[:index] if _overlap_s(part, other) > _OVERLAP_S), None)
        if rival is None and not part.windows:
            rival = max(parts[:index], key=lambda other: _overlap_s(part, other))
        if rival is None:
            continue
        both = f"{rival.source.name} and {part.source.name} both hold {_SIGNAL_NAMES[part.track.kind]}"
        if rival.shift_s == part.shift_s and not all(clock_of(p.source, options) for p in (rival, part)):
            raise InputError(
                f"{both} and no clock tells them apart; if they are different nights, analyse them one at a "
                "time or with `eupnea cohort`, and if one follows the other, give --offset FILE=SECONDS"
            )
        warnings.append(f"{both} for the same time; there the first was used.")


def _without(spans: Sequence[Span], taken: Sequence[Span]) -> list[Span]:
    """What is left of `spans` outside `taken`; both are sorted."""
    left = []
    for begin, end in spans:
        for taken_begin, taken_end in taken:
            if taken_begin < end and taken_end > begin:
                left.append((begin, taken_begin))
                begin = taken_end
        left.append((begin, end))
    return [(begin, end) for begin, end in left if end - begin > 0.002]


def _overlap_s(one: _Part, other: _Part) -> float:
    return sum(b - a for a, b in one.spans) - sum(b - a for a, b in _without(one.spans, other.spans))


def _doubts(parts: Sequence[_Part]) -> Iterator[str]:
    """Signs of a wrong clock, or of two nights in one file."""
    for part in parts:
        breaks_s = [later[0] - earlier[1] for earlier, later in pairwise(part.spans)]
        if max(breaks_s, default=0) > LONGEST_BREAK_S:
            yield f"{part.source.name} has a break of {max(breaks_s) / 3600:.0f} h, and may hold two nights."
    for one, other in combinations(dict.fromkeys(part.track.kind for part in parts), 2):
        ones, others = ([part for part in parts if part.track.kind is kind] for kind in (one, other))
        if not any(_overlap_s(a, b) > 0.01 for a in ones for b in others):
            names = " and ".join(sorted([ones[0].source.name, others[0].source.name]))
            yield f"{names} share no time; check their clocks."


def _blocks(part: _Part) -> Iterator[Message]:
    for block in part.track.blocks():
        t_s = round(block.t_s + part.shift_s, 6)
        for begin, end in part.windows:
            if piece := _clipped(block, t_s, begin, end):
                yield piece
            if isinstance(block, Notice):
                break


def _clipped(block: Message, t_s: float, begin: float, end: float) -> Message | None:
    """The part of a block, moved to `t_s`, that lies from `begin` to `end`."""
    if isinstance(block, RrIntervals):
        inside = [i for i, offset_s in enumerate(block.offsets_s) if begin <= t_s + offset_s < end]
        moved_s = max(begin - t_s, 0)
        offsets_s = [round(block.offsets_s[i] - moved_s, 4) for i in inside]
        rr_ms = [block.rr_ms[i] for i in inside]
        return RrIntervals(t_s=t_s + moved_s, offsets_s=offsets_s, rr_ms=rr_ms) if inside else None
    if isinstance(block, Spo2):
        period_s, width, fields = block.period_s, 1, ["spo2_pct", "pulse_bpm", "perfusion_pct"]
    elif isinstance(block, Ecg):
        period_s, width, fields = 1 / block.rate_hz, 1, ["samples_uv"]
    elif isinstance(block, Audio):
        period_s, width, fields = 1 / AUDIO_RATE_HZ, 4, ["pcm"]
    else:
        return replace(block, t_s=min(max(t_s, 0), MAX_NIGHT_S))
    size = len(getattr(block, fields[0])) // width
    first = max(math.ceil((begin - t_s) / period_s - 0.01), 0)
    last = min(math.floor((end - t_s) / period_s + 0.01), size)
    if first >= last:
        return None
    cut = {} if last - first == size else {f: getattr(block, f)[first * width : last * width] for f in fields}
    return replace(block, t_s=max(round(t_s + first * period_s, 6), 0.0), **cut)
