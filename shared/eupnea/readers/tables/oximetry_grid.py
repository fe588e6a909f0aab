"""A table's rows of oximetry, whatever their pace, as evenly spaced readings."""

from dataclasses import dataclass

import numpy as np

from eupnea.arrays import Floats, Mask
from eupnea.readers.foreign import spot_readings
from eupnea.readers.tables.axis import spread_repeats
from eupnea.readers.tables.pace import SLOWEST_PACE_S, Pace, pace_of
from eupnea.readers.tracks import HOLE_S, LONGEST_PERIOD_S, SHORTEST_PERIOD_S, OximetryRun, cut_at


@dataclass(frozen=True)
class _Log:
    """The columns that are written on the same rows, by their names in `OximetryRun`."""

    pace: Pace
    columns: dict[str, Floats]

    def at(self, moments_s: Floats) -> dict[str, Floats]:
        rows, holds = self.pace.rows_at(moments_s)
        return {field: np.where(holds, column[rows], np.nan) for field, column in self.columns.items()}


def even_runs(name: str, times_s: Floats, columns: dict[str, Floats], notes: list[str]) -> list[OximetryRun]:
    """`columns` go by their names in `OximetryRun`, with "spo2_pct" first."""
    logs = _logs(times_s, columns)
    pace = logs[0].pace
    if pace.period_s > SLOWEST_PACE_S:
        raise spot_readings(name, pace.period_s)
    if pace.changes_only:
        notes.append("it has a row only when a value changes, so each value was held until the next row")
    period_s = min(max(pace.period_s, SHORTEST_PERIOD_S), LONGEST_PERIOD_S)
    holes_s = np.diff(pace.times_s) - pace.held_s[:-1]
    runs = []
    for first, last in cut_at(holes_s > HOLE_S):
        begin_s, end_s = pace.times_s[first], pace.times_s[last - 1]
        size = round((end_s - begin_s) / period_s) + 1
        middles_s = begin_s + np.arange(size) * period_s + pace.period_s / 2
        values = {field: column for log in logs for field, column in log.at(middles_s).items()}
        runs.append(OximetryRun(float(begin_s), period_s, **values))
    return runs


def _logs(times_s: Floats, columns: dict[str, Floats]) -> list[_Log]:
    """One log, or two where the pulse has rows of its own. An empty cell is then no lost reading."""
    has_spo2 = ~np.isnan(columns["spo2_pct"])
    has_pulse = ~np.isnan(columns.get("pulse_bpm", columns["spo2_pct"]))
    if np.count_nonzero(has_pulse & ~has_spo2) <= np.count_nonzero(has_pulse) / 2:
        return [_log(times_s, columns, np.ones(len(times_s), bool))]
    pulse = {"pulse_bpm": columns["pulse_bpm"]}
    others = {field: column for field, column in columns.items() if field not in pulse}
    return [_log(times_s, others, has_spo2), _log(times_s, pulse, has_pulse)]


def _log(times_s: Floats, columns: dict[str, Floats], rows: Mask) -> _Log:
    times_s = spread_repeats(times_s[rows])
    distinct = np.diff(times_s, prepend=-np.inf) > 0
    kept = {field: column[rows][distinct] for field, column in columns.items()}
    shared_stamps = int(np.count_nonzero(~distinct))
    return _Log(pace_of(times_s[distinct], list(kept.values()), shared_stamps), kept)
