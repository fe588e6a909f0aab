"""Simulated faults of home oximeters and their loggers, to be applied to clean nights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from eupnea.arrays import Floats, Mask


@dataclass(frozen=True)
class OximeterLog:
    """The rows of a logger's file, with NaN for an empty cell. A clean night has a row each second."""

    times_s: Floats
    spo2_pct: Floats
    pulse_bpm: Floats
    motion: Floats

    @classmethod
    def of(cls, spo2_pct: Floats, pulse_bpm: Floats | None = None) -> "OximeterLog":
        empty = np.full(len(spo2_pct), np.nan)
        return cls(
            np.arange(float(len(spo2_pct))), spo2_pct, empty if pulse_bpm is None else pulse_bpm, empty
        )

    def rows(self, which: Mask | NDArray[np.intp]) -> "OximeterLog":
        return OximeterLog(
            self.times_s[which], self.spo2_pct[which], self.pulse_bpm[which], self.motion[which]
        )

    def showing(self, which: NDArray[np.intp]) -> "OximeterLog":
        """The same rows, each with the readings of another."""
        return replace(self.rows(which), times_s=self.times_s)

    def write(self, path: Path) -> None:
        columns = {"spo2": self.spo2_pct, "pulse": self.pulse_bpm, "motion": self.motion}
        columns = {"time_s": self.times_s} | {k: v for k, v in columns.items() if not np.isnan(v).all()}
        row = ",".join(["%g"] * len(columns))
        lines = (
            row % values for values in zip(*(column.tolist() for column in columns.values()), strict=True)
        )
        path.write_text("\n".join([",".join(columns), *lines]).replace("nan", ""))


@dataclass(frozen=True)
class OxygenDamage:
    apply: Callable[[OximeterLog, Generator], OximeterLog]
    #: Whether the night must still get an estimate.
    needs_answer: bool = False
    #: The seconds of the clean night that survive, if they are only some. They are its true answer.
    surviving: Callable[[Floats], Mask] | None = None


def slow_logger(log: OximeterLog, _: Generator, loop_s: float) -> OximeterLog:
    """It stamps whole seconds."""
    return log.rows(np.arange(0, len(log.times_s), loop_s).astype(np.intp))


def scattered_holes(log: OximeterLog, random: Generator, per_minute: float, holes_s: range) -> OximeterLog:
    lost = np.zeros(len(log.times_s), dtype=bool)
    for start in random.integers(len(lost), size=round(per_minute * len(lost) / 60)):
        lost[start : start + random.choice(holes_s)] = True
    return _emptied(log, lost)


def bursts(log: OximeterLog, _: Generator, on_s: int, off_s: int) -> OximeterLog:
    return log.rows(log.times_s % (on_s + off_s) < on_s)


def holes_after_falls(log: OximeterLog, random: Generator, share: float, hole_s: int) -> OximeterLog:
    """The movement that ends an apnea costs signal, so the holes are where the events are."""
    lost = np.zeros(len(log.times_s), dtype=bool)
    for start in _recoveries(log):
        lost[start : start + hole_s] |= random.random() < share
    return _emptied(log, lost)


def frozen(log: OximeterLog, _: Generator, alive: Callable[[Floats], Mask], pulse: str) -> OximeterLog:
    """While not `alive` it repeats its last reading. Its `pulse` is "frozen" too, "alive" or "absent"."""
    is_fresh = alive(log.times_s) & (log.spo2_pct > 0)
    stuck = log.showing(np.maximum.accumulate(np.where(is_fresh, np.arange(len(is_fresh)), 0)))
    pulse_bpm = {"frozen": stuck.pulse_bpm, "alive": log.pulse_bpm, "absent": np.full(len(is_fresh), np.nan)}
    return replace(stuck, pulse_bpm=pulse_bpm[pulse])


def refreshed_seldom(log: OximeterLog, _: Generator, every_s: int) -> OximeterLog:
    """The rows still come each second."""
    return log.showing(np.arange(len(log.times_s)) // every_s * every_s)


def changes_only(log: OximeterLog, _: Generator, with_pulse: bool) -> OximeterLog:
    if not with_pulse:
        log = OximeterLog.of(log.spo2_pct)
    changed = [np.diff(np.nan_to_num(column), prepend=-1) != 0 for column in (log.spo2_pct, log.pulse_bpm)]
    return log.rows(changed[0] | changed[1])


def false_lows(log: OximeterLog, random: Generator, count: int, length_s: int, level_pct: int) -> OximeterLog:
    """A sensor that slips reads a sudden, impossible low."""
    spo2_pct = log.spo2_pct.copy()
    for start in random.integers(len(spo2_pct), size=count):
        spo2_pct[start : start + length_s] = level_pct
    return replace(log, spo2_pct=spo2_pct)


def ring_shifts(log: OximeterLog, random: Generator, every_s: int, drop_pct: int) -> OximeterLog:
    """Each movement turns the ring, which reads low until the next."""
    moves_s = np.cumsum(random.integers(every_s // 2, 3 * every_s // 2, 2 * len(log.times_s) // every_s))
    moving = np.searchsorted(moves_s, log.times_s) > np.searchsorted(moves_s, log.times_s - 8)
    turned = np.searchsorted(moves_s, log.times_s - 15) % 2
    return replace(log, spo2_pct=log.spo2_pct - drop_pct * turned, motion=np.where(moving, 25.0, 0.0))


def movement_after_falls(log: OximeterLog, _: Generator, length_s: int) -> OximeterLog:
    """No damage at all: a real apnea ends like this, and must still count."""
    motion = np.zeros(len(log.times_s))
    for start in _recoveries(log):
        motion[max(start - length_s, 0) : start] = 25
    return replace(log, motion=motion)


def restless_evening(log: OximeterLog, random: Generator, hours: int) -> OximeterLog:
    evening = _awake(hours * 3600, log, random)
    moving = np.repeat(random.random(len(evening.times_s) // 4) < 0.6, 4)
    return _joined(
        replace(evening, motion=np.where(moving, 20.0, 0.0)), replace(log, motion=np.zeros(len(log.times_s)))
    )


def inside_a_day(log: OximeterLog, random: Generator, hours: int) -> OximeterLog:
    """With neither a clock nor motion to go by."""
    awake_s = hours * 3600 - len(log.times_s)
    before_s = int(random.integers(awake_s))
    return _joined(_awake(before_s, log, random), log, _awake(awake_s - before_s, log, random))


def _emptied(log: OximeterLog, lost: Mask) -> OximeterLog:
    spo2_pct, pulse_bpm = (np.where(lost, np.nan, column) for column in (log.spo2_pct, log.pulse_bpm))
    return replace(log, spo2_pct=spo2_pct, pulse_bpm=pulse_bpm)


def _recoveries(log: OximeterLog) -> list[int]:
    """The seconds at which saturation begins to rise by 3 points or more within 15 s."""
    spo2_pct = np.where(log.spo2_pct > 0, log.spo2_pct, np.nan)
    rising = spo2_pct[15:] - spo2_pct[:-15] >= 3
    found: list[int] = []
    for second in np.flatnonzero(rising).tolist():
        if not found or second - found[-1] >= 30:
            found.append(second)
    return [second + 10 for second in found]


def _awake(length_s: int, night: OximeterLog, random: Generator) -> OximeterLog:
    """Waking hours of the same person: their best saturation and a faster pulse, both wandering."""
    knots = np.arange(length_s) / 6

    def wander(level: float, spread: float) -> Floats:
        values = random.normal(level, spread, length_s // 6 + 2)
        return np.interp(knots, np.arange(len(values)), values).round()

    spo2_pct = np.minimum(wander(np.nanpercentile(night.spo2_pct, 90), 0.4), 100)
    has_pulse = not np.isnan(night.pulse_bpm).all()
    return OximeterLog.of(spo2_pct, wander(np.nanmedian(night.pulse_bpm) + 12, 4) if has_pulse else None)


def _joined(*parts: OximeterLog) -> OximeterLog:
    columns = zip(*((part.spo2_pct, part.pulse_bpm, part.motion) for part in parts), strict=True)
    spo2_pct, pulse_bpm, motion = map(np.concatenate, columns)
    return replace(OximeterLog.of(spo2_pct, pulse_bpm), motion=motion)


def _first_hours(hours: int) -> Callable[[Floats], Mask]:
    return lambda times_s: times_s < hours * 3600


def _freeze(alive: Callable[[Floats], Mask], pulse: str) -> OxygenDamage:
    return OxygenDamage(partial(frozen, alive=alive, pulse=pulse), needs_answer=True, surviving=alive)


def _holes(per_minute: float, shortest_s: int, longest_s: int, needs_answer: bool = False) -> OxygenDamage:
    holes_s = range(shortest_s, longest_s + 1)
    return OxygenDamage(partial(scattered_holes, per_minute=per_minute, holes_s=holes_s), needs_answer)


OXYGEN_DAMAGE = {
    **{
        f"A logger that loops every {loop_s} s": OxygenDamage(partial(slow_logger, loop_s=loop_s), True)
        for loop_s in (1.12, 2.5)
    },
    "A lost second, 15 a minute": _holes(15, 1, 1, needs_answer=True),
    "Holes of 2 to 6 s, 2 a minute": _holes(2, 2, 6, needs_answer=True),
    "Holes of 6 to 8 s, 2 a minute": _holes(2, 6, 8, needs_answer=True),
    "Holes of 10 to 60 s, 12 an hour": _holes(0.2, 10, 60),
    "Holes of 10 to 60 s, 60 an hour": _holes(1, 10, 60),
    **{
        f"Bursts, {on_s} s on and {off_s} s off": OxygenDamage(partial(bursts, on_s=on_s, off_s=off_s))
        for on_s, off_s in ((4, 8), (9, 13), (100, 20), (300, 300))
    },
    **{
        f"A hole of 15 s after {name} falls": OxygenDamage(partial(holes_after_falls, share=share, hole_s=15))
        for name, share in (("a third of the", 1 / 3), ("all", 1.0))
    },
    "Frozen after 2 h": _freeze(_first_hours(2), "frozen"),
    "Frozen after 2 h, with no pulse": _freeze(_first_hours(2), "absent"),
    "Frozen after 90 min, but not its pulse": _freeze(lambda times_s: times_s < 5400, "alive"),
    "Frozen for 5 min in every 10": _freeze(lambda times_s: times_s % 600 < 300, "frozen"),
    **{
        f"Refreshed every {every_s} s, in 1 s rows": OxygenDamage(partial(refreshed_seldom, every_s=every_s))
        for every_s in (10, 15, 30, 60, 300)
    },
    "Only changes logged": OxygenDamage(partial(changes_only, with_pulse=True)),
    "Only changes logged, with no pulse": OxygenDamage(partial(changes_only, with_pulse=False)),
    "Sudden 50 % for 3 min, 5 times": OxygenDamage(partial(false_lows, count=5, length_s=180, level_pct=50)),
    "Sudden 70 % for 20 s, 40 times": OxygenDamage(partial(false_lows, count=40, length_s=20, level_pct=70)),
    **{
        f"The ring turns every {every_s // 60} min": OxygenDamage(
            partial(ring_shifts, every_s=every_s, drop_pct=5)
        )
        for every_s in (300, 1200)
    },
    "A movement of 8 s ends each fall": OxygenDamage(partial(movement_after_falls, length_s=8), True),
    **{f"After {hours} restless h": OxygenDamage(partial(restless_evening, hours=hours)) for hours in (2, 4)},
    **{f"Inside a day of {hours} h": OxygenDamage(partial(inside_a_day, hours=hours)) for hours in (14, 24)},
}
