"""Many nights to one table."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from multiprocessing import get_context
from pathlib import Path

from eupnea.api import analyze
from eupnea.errors import InputError, UnavailableError
from eupnea.readers.align import LONGEST_BREAK_S, clock_of, extent
from eupnea.readers.combine import read_sources
from eupnea.readers.file import display_name
from eupnea.readers.options import ReadOptions
from eupnea.readers.zones import in_zone
from eupnea.settings import Settings
from eupnea.study.columns import SUMMARY_COLUMNS, summary_columns

Row = dict[str, object]

COLUMNS = ("night", *SUMMARY_COLUMNS, "error")

# The extension, and before it any word that says which part of a night a file is.
_PART = r"[-_. ](spo2|sao2|oxi|rr|ecg|hr|acc|audio|sound|red|ir|labels)"
_ENDING = re.compile(rf"({_PART})?(\.(?=\d?[a-z])\w{{1,5}})?(\.gz)?$", re.IGNORECASE)


class Grouping(StrEnum):
    """What makes files one night."""

    NAME = "name"
    FOLDER = "folder"
    CLOCK = "clock"


@dataclass(frozen=True)
class NightFiles:
    name: str
    paths: tuple[Path, ...]


def find_nights(
    folder: Path, grouping: Grouping, options: ReadOptions, leave_out: Path | None = None
) -> list[NightFiles]:
    """The nights in a folder and those below it, less hidden files and `leave_out`.

    Clocks join files only when asked to, since two people may well be recorded on the same night.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    nights = []
    for parent, below, names in os.walk(folder.absolute()):
        below[:] = sorted(name for name in below if not name.startswith("."))
        prefix = [display_name(Path(part)) for part in Path(parent).relative_to(folder.absolute()).parts]
        groups = defaultdict(list)
        for path in sorted(Path(parent, name) for name in names if not name.startswith((".", "~$"))):
            if path.is_file() and not (leave_out and leave_out.exists() and path.samefile(leave_out)):
                stem = "" if grouping is Grouping.FOLDER else _ENDING.sub("", display_name(path), count=1)
                groups["/".join(filter(None, [*prefix, stem])) or display_name(folder.absolute())].append(
                    path
                )
        found = [NightFiles(name, tuple(paths)) for name, paths in groups.items()]
        nights += _joined_by_clock(found, options) if grouping is Grouping.CLOCK else found
    if not nights:
        raise InputError(f"{folder}: holds no files")
    return nights


def night_row(night: NightFiles, options: ReadOptions, settings: Settings) -> Row:
    """A night's figures, or the reason that it has none."""
    try:
        summary = analyze(night.paths, options, settings)
    except InputError as error:
        return _failed(night, str(error))
    except Exception as error:  # One night's fault must not cost a thousand others their results.
        return _failed(night, f"unexpected {type(error).__name__}: {error}")
    return {"night": night.name, **summary_columns(summary)}


def rows_here(
    nights: Sequence[NightFiles], options: ReadOptions, settings: Settings, jobs: int
) -> Iterator[Row]:
    """Each night's row as it is ready, from `jobs` processes of this machine."""
    waiting = set(nights)
    while waiting:
        batch = [night for night in nights if night in waiting]
        yield from _pooled(batch, waiting, options, settings, jobs)
        # A process that is killed takes the pool with it. The nights that were under way are tried alone.
        for night in [night for night in batch if night in waiting][: 2 * jobs + 1]:
            yield from _pooled([night], waiting, options, settings, 1)
            if night in waiting:
                waiting.remove(night)
                yield _failed(night, "the process that analysed it died, perhaps for want of memory")


def rows_on_cluster(
    nights: Sequence[NightFiles], options: ReadOptions, settings: Settings, address: str
) -> Iterator[Row]:
    """The same from a Dask cluster, whose workers must have Eupnea and see the files at the same paths."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'eupnea[cluster]'") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"--scheduler: {address!r} is not an address like tcp://host:8786 ({error})"
        ) from None
    except OSError:
        raise UnavailableError(f"no Dask scheduler answers at {address}") from None
    with client:
        futures = {client.submit(night_row, night, options, settings, pure=False): night for night in nights}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # Whatever ended a worker.
                yield _failed(futures[future], f"the cluster failed: {type(error).__name__}: {error}")


def _pooled(
    nights: Sequence[NightFiles],
    waiting: set[NightFiles],
    options: ReadOptions,
    settings: Settings,
    jobs: int,
) -> Iterator[Row]:
    # Spawned, since a fork would copy the locks of the progress bar's thread.
    pool = ProcessPoolExecutor(min(jobs, len(nights)), get_context("spawn"))
    try:
        futures = {pool.submit(night_row, night, options, settings): night for night in nights}
        for future in as_completed(futures):
            yield future.result()
            waiting.remove(futures[future])
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(cancel_futures=True)


def _joined_by_clock(nights: Sequence[NightFiles], options: ReadOptions) -> list[NightFiles]:
    timed, joined = [], []
    for night in nights:
        if span := _utc_span(night, options):
            timed.append((span, night))
        else:
            joined.append(night)
    end_s = -float("inf")
    for (begin_s, own_end_s), night in sorted(timed, key=lambda pair: pair[0]):
        if begin_s - end_s > LONGEST_BREAK_S:
            joined.append(night)
        else:
            joined[-1] = NightFiles(joined[-1].name, joined[-1].paths + night.paths)
        end_s = max(end_s, own_end_s)
    return sorted(joined, key=lambda night: night.name)


def _utc_span(night: NightFiles, options: ReadOptions) -> tuple[float, float] | None:
    """None for files with no date, or that cannot be read: their own row will say why."""
    try:
        sources, _ = read_sources(night.paths, options)
    except InputError:
        return None
    times_s = [
        in_zone(clock, options.zone).timestamp() + t_s
        for source in sources
        if isinstance(clock := clock_of(source, options), datetime)
        for t_s in extent(source)
    ]
    return (min(times_s), max(times_s)) if times_s else None


def _failed(night: NightFiles, reason: str) -> Row:
    return {"night": night.name, "files": " | ".join(map(display_name, night.paths)), "error": reason}
