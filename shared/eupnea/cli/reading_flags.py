"""The flags that settle how files are read, from their text to `ReadOptions`."""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta, tzinfo
from typing import Annotated, Any, cast
from zoneinfo import ZoneInfo

import typer

from eupnea.errors import InputError
from eupnea.readers.options import DateOrder, Moment, ReadOptions

_CLOCK = re.compile(r"(?P<elapsed>\+?)(?P<hours>\d{1,5}):(?P<minutes>[0-5]\d)(:(?P<seconds>[0-5]\d))?")
_OFFSET = re.compile(
    r"(?P<sign>[-+]?)((?P<hours>\d{1,9}):(?P<minutes>\d\d):)?(?P<seconds>\d{1,12}(\.\d*)?)s?"
)


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def read_options(
    *,
    start: Annotated[
        str | None, _flag("--start", "TIME", 'When files without a clock begin: "2025-03-06 22:30".')
    ] = None,
    offsets: Annotated[
        list[str] | None,
        _flag(
            "--offset", "[FILE=]SECONDS", "Move a file, or all without a clock, later. H:MM:SS also serves."
        ),
    ] = None,
    timezone: Annotated[
        str | None, _flag("--timezone", "ZONE", "Where the night was slept, such as Europe/Madrid.")
    ] = None,
    date_order: Annotated[
        str | None, _flag("--date-order", "dmy|mdy|ymd", "How to read a date such as 01/02/2024.")
    ] = None,
    encoding: Annotated[
        str | None, _flag("--encoding", "NAME", "A table's encoding, such as cp1251.")
    ] = None,
    columns: Annotated[
        str | None, _flag("--columns", "LIST", "What a table's columns hold, such as time,spo2,-,pulse.")
    ] = None,
    rate_hz: Annotated[
        float | None, _flag("--rate", "HZ", "Samples a second, for a file with no times.")
    ] = None,
    channels: Annotated[
        list[str] | None, _flag("--channel", "LABEL", "An EDF or WFDB channel to use. May be repeated.")
    ] = None,
    from_time: Annotated[
        str | None,
        _flag("--from", "TIME", 'Judge from here: 23:10, "2025-03-06 23:10", or +1:30 after the start.'),
    ] = None,
    to_time: Annotated[str | None, _flag("--to", "TIME", "Judge up to here, written like --from.")] = None,
    on_cpap: Annotated[bool, typer.Option("--cpap", help="The night was slept on CPAP.")] = False,
) -> ReadOptions:
    """Each parameter is a flag, in Typer's notation."""
    return ReadOptions(
        start=_start(start) if start else None,
        offsets_s=dict(map(_offset, offsets or ())),
        zone=_zone(timezone) if timezone else None,
        date_order=cast(DateOrder, date_order.lower()) if date_order else None,
        encoding=encoding,
        columns=tuple(columns.split(",")) if columns else (),
        rate_hz=rate_hz,
        channels=tuple(channels or ()),
        from_time=None if from_time is None else _moment("--from", from_time),
        to_time=None if to_time is None else _moment("--to", to_time),
        on_cpap=on_cpap,
    )


def _moment(flag: str, text: str) -> Moment:
    found = _CLOCK.fullmatch(text.strip())
    with suppress(ValueError):
        if found:
            hours, minutes, seconds = (int(found[name] or 0) for name in ("hours", "minutes", "seconds"))
            if found["elapsed"]:
                return timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return time() if (hours, minutes, seconds) == (24, 0, 0) else time(hours, minutes, seconds)
        if ":" in text:
            return datetime.fromisoformat(text.strip())
    raise InputError(f'{flag}: {text!r} is not like 23:10, "2025-03-06 23:10", or +1:30 after the start')


def _start(text: str) -> datetime:
    try:
        if ":" in text:
            return datetime.fromisoformat(text.strip())
    except ValueError:
        pass
    raise InputError(f'--start: {text!r} is not a date and time such as "2025-03-06 22:30"')


def _offset(text: str) -> tuple[str, float]:
    name, _, amount = text.rpartition("=")
    found = _OFFSET.fullmatch(amount.strip())
    if found is None:
        raise InputError(f"--offset: {text!r} is not like 90, -0:01:30 or night.m4a=90")
    offset_s = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0) + float(found["seconds"])
    return name, -offset_s if found["sign"] == "-" else offset_s


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is not known; write it like Europe/Madrid") from None
