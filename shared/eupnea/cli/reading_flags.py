"""The flags that settle how files are read, from their text to `ReadOptions`."""

from typing import Annotated, Any, cast

import typer

from eupnea.readers.option_text import parse_moment, parse_offset, parse_start, parse_zone
from eupnea.readers.options import DateOrder, ReadOptions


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
        start=parse_start(start) if start else None,
        offsets_s=dict(map(parse_offset, offsets or ())),
        zone=parse_zone(timezone) if timezone else None,
        date_order=cast(DateOrder, date_order.lower()) if date_order else None,
        encoding=encoding,
        columns=tuple(columns.split(",")) if columns else (),
        rate_hz=rate_hz,
        channels=tuple(channels or ()),
        from_time=None if from_time is None else parse_moment("--from", from_time),
        to_time=None if to_time is None else parse_moment("--to", to_time),
        on_cpap=on_cpap,
    )
