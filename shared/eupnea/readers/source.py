"""What every reader returns: one file's signals, on the file's own time axis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path

from eupnea.errors import InputError
from eupnea.messages import MAX_NIGHT_S, Message

Span = tuple[float, float]
#: A moment (wall time unless it has a zone), a time of day with no date, or nothing.
Clock = datetime | time | None

#: The years in which a device's clock is believed. An unset one shows 0 or 1970.
CLOCK_YEARS = range(1971, 2100)


class NoSignalError(InputError):
    """A file that is sound but holds nothing to analyse. Beside a real file it is only a warning.

    `on_cpap` is true for a CPAP machine's own file, which shows that the night was under treatment.
    """

    def __init__(self, *args: object, on_cpap: bool = False) -> None:
        super().__init__(*args)
        self.on_cpap = on_cpap


class NotARecordingError(NoSignalError):
    """A file that is no recording of ours at all. The text says what it is, and what to export instead."""


@dataclass(kw_only=True)
class Track:
    """One signal. `spans` are the stretches that hold readings; `end_s` includes empty rows after them."""

    kind: type[Message]
    spans: list[Span]
    end_s: float
    blocks: Callable[[], Iterator[Message]]
    #: Seconds of readings, by which the better of two files is chosen.
    usable_s: float


@dataclass(kw_only=True)
class Source:
    """A file, or the files of one WFDB record. `clock` is the time at its second 0."""

    name: str
    clock: Clock
    tracks: list[Track]
    warnings: list[str] = field(default_factory=list)
    #: Other files that were read as part of this one.
    parts: list[Path] = field(default_factory=list)
    #: Whether this is a CPAP machine's own oximetry.
    on_cpap: bool = False


def check_duration(name: str, duration_s: float) -> None:
    if not duration_s <= MAX_NIGHT_S:
        raise InputError(
            f"{name}: spans {duration_s / 3600:.6g} h, and the limit is {MAX_NIGHT_S / 3600:.0f} h; "
            "give one night at a time"
        )


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name}: larger than the limit of {limit // 2**20:,} MiB for a file of its kind")


def device_clock(year: int, month: int, day: int, hour: int, minute: int, second: int) -> datetime | None:
    """The time that a device wrote, or None if its clock was not set."""
    try:
        return datetime(year, month, day, hour, minute, second) if year in CLOCK_YEARS else None
    except (ValueError, OverflowError):
        return None
