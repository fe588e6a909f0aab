"""The flags of every command that reads files, and its progress bar."""

import functools
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import Annotated, Any, cast
from zoneinfo import ZoneInfo

import typer

from eupnea.errors import InputError
from eupnea.messages import Message
from eupnea.messages.recording import Recording
from eupnea.readers.options import DateOrder, Moment, ReadOptions
from eupnea.settings import Settings

FilesArgument = Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one night.")]


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that settle how files are read. It gets them as `reading: ReadOptions`."""
    flags = inspect.signature(_read_options).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = _read_options(**{name: arguments.pop(name) for name in flags})
        command(reading=reading, **arguments)

    parameters = [*own, *flags.values()]
    # Typer finds a command's flags in its signature and annotations.
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def load_recording(files: Sequence[Path], reading: ReadOptions, settings: Settings) -> Recording:
    """The night in these files. On a terminal, going through its messages draws a progress bar."""
    from eupnea.readers import open_night

    with progress("Reading", None):
        recording = open_night(files, reading.in_zone(settings.night.zone))
    messages = recording.messages

    def watched() -> Iterator[Message]:
        with progress("Analysing", recording.duration_s) as advance_to:
            for message in messages():
                advance_to(message.t_s)
                yield message

    recording.messages = watched
    return recording


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A function that moves a bar to a point. It is drawn on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda completed: bar.update(task, completed=completed)


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def _read_options(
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
    found = re.fullmatch(r"(\+?)(\d{1,5}):([0-5]\d)(?::([0-5]\d))?", text.strip())
    with suppress(ValueError):
        if found:
            hours, minutes, seconds = int(found[2]), int(found[3]), int(found[4] or 0)
            if found[1]:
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
    found = re.fullmatch(r"([-+]?)(?:(\d{1,9}):(\d\d):)?(\d{1,12}(?:\.\d*)?)s?", amount.strip())
    if found is None:
        raise InputError(f"--offset: {text!r} is not like 90, -0:01:30 or night.m4a=90")
    seconds = int(found[2] or 0) * 3600 + int(found[3] or 0) * 60 + float(found[4])
    return name, -seconds if found[1] == "-" else seconds


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is not known; write it like Europe/Madrid") from None
