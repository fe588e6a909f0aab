"""From the times in a table's rows to seconds that really passed."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.errors import InputError
from eupnea.messages import MAX_NIGHT_S
from eupnea.readers.source import CLOCK_YEARS, check_duration
from eupnea.readers.tables.names import TIME_UNITS_S
from eupnea.readers.tables.stamps import DAY_S, SERIAL_1970, parse_day
from eupnea.readers.zones import clock_change_s

HOUR_S = 3600.0
_EPOCH = datetime(1970, 1, 1)


@dataclass(kw_only=True)
class Times:
    """A table's times as they were written, with NaN for a row that has none.

    `wall_s` counts from 1970 on the writer's clock, or from some midnight if the rows are not `dated`.
    """

    wall_s: Floats | None = None
    dated: bool = False
    utc_offsets_s: Floats | None = None
    elapsed_s: Floats | None = None

    @property
    def written_s(self) -> Floats:
        """The clock's times if there are any, and otherwise the elapsed ones."""
        return next(part for part in (self.wall_s, self.elapsed_s) if part is not None)

    @property
    def known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.written_s)


@dataclass(kw_only=True)
class Axis:
    """The `rows` to use, in time order, and the seconds from `clock` at which each was taken."""

    rows: NDArray[np.intp]
    times_s: Floats
    clock: datetime | time | None = None
    warnings: list[str] = field(default_factory=list)


def numeric_times(values: Floats, unit: str, days: Floats | None, slow: bool) -> Times:
    """A column of numbers as elapsed time, Unix time or a spreadsheet's days.

    Days are told from seconds by their tiny steps, so only in a `slow` signal: oximetry or beats.
    """
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(elapsed_s=values)
    steps = np.diff(np.unique(known[:1000]))
    middle, step = float(np.median(known)), np.median(steps) if len(steps) else 0
    if unit in TIME_UNITS_S:
        scales = [TIME_UNITS_S[unit]]
    elif _are_clock_digits(known):
        return _from_clock_digits(values, days)
    elif slow and 0 < step < 0.001 and (known.max() < 2 or 20_000 < middle < 80_000):
        whole_days = -SERIAL_1970 if middle > 2 else 0 if days is None else days
        return Times(wall_s=np.round((values + whole_days) * DAY_S, 2), dated=middle > 2 or days is not None)
    else:
        scales = [1.0, 1e-3, 1e-6, 1e-9]
    for scale in scales:
        if 9e8 < middle * scale < 4e9:
            return Times(wall_s=values * scale, dated=True, utc_offsets_s=np.zeros(len(values)))
    return Times(elapsed_s=values * scales[0])


def build_axis(
    name: str, times: Times, lines: NDArray[np.int32], values: Floats, zone: tzinfo | None
) -> Axis:
    """Put the rows that have a time in order. `values` tells a row written twice from one that conflicts."""
    rows = np.flatnonzero(times.known)
    steps = np.diff(times.written_s[rows])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) * 10:
        rows = rows[::-1]
    axis = Axis(rows=rows, times_s=times.written_s[rows])
    if times.wall_s is not None:
        _follow_clock(name, axis, times, zone)
        if times.elapsed_s is not None:
            _refine(axis, times.elapsed_s[rows])
    if abs(axis.times_s[0]) > 1e10:
        raise InputError(
            f"{name}: its times begin at {axis.times_s[0]:g}, which cannot be seconds; "
            "name their unit, as in --columns time_ns,rr"
        )
    _put_in_order(name, axis, lines, values)
    span_s = float(axis.times_s[-1] - axis.times_s[0])
    if span_s > MAX_NIGHT_S:
        leap = int(np.diff(axis.times_s).argmax())
        check_duration(f"{name}, whose longest step is from line {lines[axis.rows[leap]]}", span_s)
    return axis


def spread_repeats(times_s: Floats) -> Floats:
    """Space out the rows that share a time, as they do when a spreadsheet has dropped the seconds."""
    firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    if len(firsts) < 2 or len(firsts) > 0.75 * len(times_s):
        return times_s
    counts = np.diff(firsts, append=len(times_s))
    tick_s = np.median(np.diff(times_s[firsts]))
    usual = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    group = np.repeat(np.arange(len(firsts)), counts)
    place = np.arange(len(times_s)) - firsts[group]
    # Recording began partway through the first tick.
    place[: counts[0]] += max(int(usual) - counts[0], 0)
    room_s = np.minimum(np.diff(times_s[firsts], append=np.inf), tick_s)
    spread: Floats = times_s + place * (room_s / np.maximum(counts, usual))[group]
    return spread


def _are_clock_digits(known: Floats) -> bool:
    """Whether numbers are times like 222056 or 20250306222056, which skip 60 to 99 each minute."""
    plain = known.min() >= 0 and (known.max() < 240_000 or 1.9e13 < known.min() <= known.max() < 2.1e13)
    seconds = known % 100
    return bool(plain and np.ptp(known) > 200 and seconds.max() < 60 and len(np.unique(seconds)) >= 10)


def _from_clock_digits(values: Floats, days: Floats | None) -> Times:
    dates, digits = np.divmod(values, 1e6)
    if np.nanmax(dates):
        distinct, which = np.unique(np.nan_to_num(dates), return_inverse=True)
        days = np.array([parse_day(f"{date:.0f}", "ymd") for date in distinct])[which]
    seconds = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
    return Times(wall_s=seconds if days is None else seconds + days * DAY_S, dated=days is not None)


def _follow_clock(name: str, axis: Axis, times: Times, zone: tzinfo | None) -> None:
    wall_s = axis.times_s
    offsets_s = None if times.utc_offsets_s is None else times.utc_offsets_s[axis.rows]
    first = _moment(wall_s[0])
    if offsets_s is not None and times.dated and not np.isnan(offsets_s).any():
        passed_s = wall_s - offsets_s
        # UTC says nothing of where the sleeper was; any other offset does.
        clock_zone = timezone(timedelta(seconds=offsets_s[0])) if 0 < abs(offsets_s[0]) < DAY_S else UTC
        axis.clock = first and first.replace(tzinfo=clock_zone)
    else:
        steps_s = np.diff(wall_s[:60])
        if (
            not times.dated
            and wall_s[0] <= 60
            and len(steps_s)
            and np.all((steps_s > 0) & (steps_s % 60 == 0))
        ):
            raise InputError(f"{name}: times such as 0:30 may be hours or minutes; write them as H:MM:SS")
        passed_s = _part_doubled_hour(wall_s)
        passed_s = passed_s + np.cumsum(_corrections_s(name, axis, passed_s, times.dated, zone))
        # Without a date, times from 0:00:00 are a stopwatch's.
        undated = None if wall_s[0] < 10 else (_EPOCH + timedelta(seconds=wall_s[0] % DAY_S)).time()
        axis.clock = first if times.dated else undated
    axis.times_s = np.round(passed_s - passed_s[0], 6)


def _moment(wall_s: float) -> datetime | None:
    moment = _EPOCH + timedelta(seconds=min(max(wall_s, 0), 1e10))
    return moment if moment.year in CLOCK_YEARS else None


def _corrections_s(name: str, axis: Axis, wall_s: Floats, dated: bool, zone: tzinfo | None) -> Floats:
    """What to add from each row on, where the clock passed midnight or was changed.

    Only a jump in the rows counts, since many devices run straight through a change of summer time.
    """
    steps = np.diff(wall_s)
    corrections = np.zeros(len(wall_s))
    jumps = np.flatnonzero((steps < -60) | (steps > HOUR_S / 2))
    # So many jumps are rows out of order, not the clock's doing.
    for at in jumps.tolist() if np.count_nonzero(steps < -60) <= 6 else ():
        step_s, before_s, after_s = steps[at], wall_s[at] % DAY_S, wall_s[at + 1] % DAY_S
        change_s = 0.0
        if dated and (before := _moment(wall_s[at])) and (after := _moment(wall_s[at + 1])):
            change_s = clock_change_s(before, after, zone)
        if 0 < step_s + 12 * HOUR_S < 600 and 12 * HOUR_S <= before_s < 13 * HOUR_S:
            raise InputError(f"{name}: 12-hour times without AM or PM; save the table with 24-hour times")
        if change_s and step_s > change_s:
            corrections[at + 1] = -change_s
        elif -DAY_S < step_s < (-DAY_S + 3 * HOUR_S if dated else -6 * HOUR_S):
            corrections[at + 1] = DAY_S
        elif 0 < step_s + HOUR_S <= 120 and (
            after_s % HOUR_S < 120 and (after_s < 4 * HOUR_S or after_s > 23 * HOUR_S)
        ):
            corrections[at + 1] = HOUR_S
            axis.warnings.append("its clock goes back an hour, which was taken for the end of summer time")
    return corrections


def _part_doubled_hour(wall_s: Floats) -> Floats:
    """Undo the sorting of a night in which an hour came twice: its two passes then alternate row by row."""
    again = np.flatnonzero(np.diff(wall_s) == 0) + 1
    if len(again) < 2 or np.any(np.diff(again) == 1) or len(again) > len(wall_s) / 2 - 10:
        return wall_s
    hour = wall_s[again[0]] // HOUR_S
    if wall_s[again[-1]] // HOUR_S != hour or np.ptp(wall_s[again]) < 0.9 * HOUR_S or hour % 24 > 3:
        return wall_s
    later = wall_s >= (hour + 1) * HOUR_S
    later[again] = True
    return np.where(later, wall_s + HOUR_S, wall_s)


def _refine(axis: Axis, elapsed_s: Floats) -> None:
    """Take the steps from a sensor's own counter, which is finer, wherever it did not restart or stall."""
    coarse, fine = np.diff(axis.times_s), np.diff(elapsed_s)
    steps = np.where((fine >= 0) & (np.abs(fine - coarse) < 61), fine, coarse)
    if abs(steps.sum() - coarse.sum()) > 61 + 0.01 * abs(coarse.sum()):
        return
    zero_s = float(elapsed_s[0]) if 0 < elapsed_s[0] < MAX_NIGHT_S / 2 else 0.0
    axis.times_s = np.cumsum(np.insert(steps, 0, zero_s))
    if isinstance(axis.clock, datetime):
        axis.clock -= timedelta(seconds=zero_s)
    elif axis.clock is not None:
        axis.clock = (datetime.combine(_EPOCH, axis.clock) - timedelta(seconds=zero_s)).time()


def _put_in_order(name: str, axis: Axis, lines: NDArray[np.int32], values: Floats) -> None:
    late_s = np.maximum.accumulate(axis.times_s) - axis.times_s
    if late_s[-1] and np.isnan(values[axis.rows[-1]]):
        # The file ends in the middle of its last time.
        axis.rows, axis.times_s, late_s = axis.rows[:-1], axis.times_s[:-1], late_s[:-1]
    if not late_s.any():
        return
    order = np.argsort(axis.times_s, kind="stable")
    same_time = np.diff(axis.times_s[order]) == 0
    twice = same_time & (np.diff(np.nan_to_num(values[axis.rows[order]])) == 0) & (np.diff(order) > 1)
    if late_s.max() < 2 and twice.sum() < np.count_nonzero(late_s):
        # A phone stamps packets as they arrive, a little unevenly; the rows themselves are in order.
        axis.times_s = np.maximum.accumulate(axis.times_s)
        return
    # Sorting would weave two recordings in one table into one that never happened.
    kept = order[np.insert(~twice, 0, True)]
    goes_back = np.diff(axis.times_s, prepend=-np.inf) < 0
    switches = np.diff(np.cumsum(goes_back)[kept]) != 0
    clashes = np.count_nonzero(switches & (np.diff(axis.times_s[kept]) == 0))
    if clashes > 60 or (goes_back.sum() < 6 and switches.sum() > 120):
        at = int(goes_back.argmax())
        raise InputError(
            f"{name}, line {lines[axis.rows[at]]}: time goes back by {late_s[at]:.0f} s, over rows that hold "
            "other readings; give each recording its own file, or --timezone if summer time ended"
        )
    if np.any(np.diff(kept) < 0):
        axis.warnings.append("its rows are not in time order, and were sorted")
    axis.rows, axis.times_s = axis.rows[kept], axis.times_s[kept]
