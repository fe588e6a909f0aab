"""Where each file's second 0 falls in the night."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from pathlib import Path

from eupnea.errors import InputError
from eupnea.messages import MAX_NIGHT_S
from eupnea.readers.file import date_in_name, stamp_in_name
from eupnea.readers.options import ReadOptions
from eupnea.readers.source import CLOCK_YEARS, Source, Span, check_duration
from eupnea.readers.zones import in_zone

#: Files further apart than this are from different nights.
LONGEST_BREAK_S = 6 * 3600.0

_DAY_S = 86_400.0
#: Times with no date are worked out on this day, on which no clock was changed.
_ANY_DAY = datetime(2001, 1, 10)


@dataclass
class Placement:
    """`shifts_s` gives the night's time at each source's second 0."""

    start: datetime | None
    shifts_s: list[float]
    warnings: list[str]


def extent(source: Source) -> Span:
    """From the first reading to the last, in the source's own time."""
    return min(t.spans[0][0] for t in source.tracks), max(t.spans[-1][1] for t in source.tracks)


def clock_of(source: Source, options: ReadOptions) -> datetime | time | None:
    """The source's own clock, or failing that and `options.start`, what its name says."""
    if isinstance(source.clock, datetime) or options.start:
        return source.clock
    stamp = stamp_in_name(source.name)
    if source.clock is None:
        return stamp
    if stamp:
        return _nearest(source.clock, stamp)
    day = date_in_name(source.name)
    return datetime.combine(day, source.clock) if day else source.clock


def place(sources: Sequence[Source], options: ReadOptions) -> Placement:
    if options.start and options.start.year not in CLOCK_YEARS:
        raise InputError(f"--start: the year {options.start.year} is not one in which a night was recorded")
    clocks = [clock_of(source, options) for source in sources]
    dated = [clock for clock in clocks if isinstance(clock, datetime)]
    # A file that states its distance from UTC knows better than this machine where the sleeper was.
    zone = options.zone or next(
        (c.tzinfo for c in [*dated, options.start] if c and c.tzinfo not in (None, UTC)), None
    )
    first_time = next((clock for clock in clocks if isinstance(clock, time)), time())
    anchor = in_zone(next(iter(dated), options.start or datetime.combine(_ANY_DAY, first_time)), zone)
    moments = [_nearest(c, anchor.replace(tzinfo=None)) if isinstance(c, time) else c for c in clocks]
    offsets_s = _offsets_s(sources, options)
    known = {i: in_zone(m, zone).timestamp() + offsets_s[i] for i, m in enumerate(moments) if m}

    warnings = []
    free_zero_s = (
        in_zone(options.start, zone).timestamp() if options.start else min(known.values(), default=0)
    )
    zeros_s = [known.get(index, free_zero_s + offsets_s[index]) for index in range(len(sources))]
    _check_one_night(sources, zeros_s, set(known), zone)
    if options.start and len(dated) == len(sources):
        zeros_s = [zero_s - min(zeros_s) + free_zero_s for zero_s in zeros_s]
        warnings.append("Every file has a clock, so --start moved the whole night.")
    for index, source in enumerate(sources):
        if known and index not in known and not options.start and not offsets_s[index]:
            warnings.append(
                f"{source.name} has no clock, so it was taken to begin with the other files; "
                "--start or --offset places it."
            )
        elif len(sources) > 1 and source.clock is None and index in known:
            warnings.append(f"{source.name} has no clock, so the time in its name was taken for its start.")

    firsts_s = [zero_s + extent(source)[0] for source, zero_s in zip(sources, zeros_s, strict=True)]
    end_s = max(
        zero_s + t.end_s for source, zero_s in zip(sources, zeros_s, strict=True) for t in source.tracks
    )
    night_s = min(*zeros_s, *firsts_s, *([] if known else [free_zero_s]))
    if min(firsts_s) - night_s > MAX_NIGHT_S / 2:
        warnings.append(f"Times begin at {min(firsts_s) - night_s:.0f} s, and are counted from there.")
        night_s = min(firsts_s) // 1
    check_duration(" with ".join(source.name for source in sources[:3]), end_s - night_s)
    start = (
        in_zone(datetime.fromtimestamp(night_s, UTC), zone)
        if (dated or options.start) and 0 < night_s < 7e9
        else None
    )
    if start is None and known:
        warnings.append(
            f"The times have no date; the first is {first_time:%H:%M:%S}. --start gives them one."
        )
    return Placement(start, [round(zero_s - night_s, 6) for zero_s in zeros_s], warnings)


def _nearest(clock: time, moment: datetime) -> datetime:
    """The time of day on whichever date brings it nearest to `moment`."""
    same_day = datetime.combine(moment, clock)
    return same_day + timedelta(days=round((moment - same_day).total_seconds() / _DAY_S))


def _offsets_s(sources: Sequence[Source], options: ReadOptions) -> list[float]:
    named = {Path(name).name: offset_s for name, offset_s in options.offsets_s.items()}
    names = [{source.name, *(part.name for part in source.parts)} for source in sources]
    for name, offset_s in named.items():
        if name and not any(name in each for each in names):
            raise InputError(f"--offset: {name!r} is not among the files that hold a signal")
        if not name and all(source.clock for source in sources):
            raise InputError(
                "--offset: every file has a clock; say which to move, as in --offset FILE=SECONDS"
            )
        if not abs(offset_s) < 1e9:
            raise InputError(f"--offset: {offset_s:g} s is not a usable number of seconds")
    return [
        next((named[name] for name in own if name in named), 0 if source.clock else named.get("", 0))
        for source, own in zip(sources, names, strict=True)
    ]


def _check_one_night(
    sources: Sequence[Source], zeros_s: list[float], clocked: set[int], zone: tzinfo | None
) -> None:
    spans = [(zeros_s[i] + extent(s)[0], zeros_s[i] + extent(s)[1], i) for i, s in enumerate(sources)]
    spans.sort()
    latest = spans[0]
    for span in spans[1:]:
        if span[0] - latest[1] > LONGEST_BREAK_S:
            first, second = (
                sources[index].name + (f" ({_shown(zeros_s[index], zone)})" if index in clocked else "")
                for _, _, index in (latest, span)
            )
            raise InputError(
                f"{first} and {second} are from different nights; analyse them one at a time or with "
                "`eupnea cohort`, or mend a wrong clock with --offset FILE=SECONDS"
            )
        latest = max(latest, span, key=lambda each: each[1])


def _shown(utc_s: float, zone: tzinfo | None) -> str:
    return f"{in_zone(datetime.fromtimestamp(utc_s, UTC), zone):%Y-%m-%d %H:%M}"
