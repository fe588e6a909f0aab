"""Several files, a folder or a zip as one night."""

import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from eupnea.errors import InputError
from eupnea.messages import Message
from eupnea.messages.recording import Recording
from eupnea.readers.archives import is_archive
from eupnea.readers.detect import read_source
from eupnea.readers.file import display_name
from eupnea.readers.gathering import FoundFile, Gathering, SetAside, label_of, notes_on, nothing_to_read
from eupnea.readers.grouping import Group, as_one_night, group_files
from eupnea.readers.hours import requested_hours
from eupnea.readers.options import MAX_FILES, ReadOptions
from eupnea.readers.source import NoSignalError, NotARecordingError, Source
from eupnea.readers.splitting import NightHours, listing, only_night
from eupnea.readers.survey import Survey, began_during, cpap_session_times_s, each_once
from eupnea.readers.timeline import Timeline
from eupnea.readers.zones import in_zone

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def open_night(paths: Paths, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    """The night that these files, folders or zips hold. Waveforms and sound are read when its messages are.

    Raises `InputError` if a file cannot be understood, none holds a signal, or they are not of one night.
    """
    given = _as_list(paths)
    if any(os.path.isdir(path) or is_archive(path) for path in given):  # noqa: PTH112 (it raises nothing)
        return _open_gathered(given, options)
    sources, set_aside = read_together(given, options)
    if not sources:
        raise nothing_to_read(given, set_aside)
    timeline = Timeline(sources, options)
    return cut_beside(timeline, only_night(timeline), set_aside)


def read_sources(paths: Paths, options: ReadOptions) -> tuple[list[Source], list[str]]:
    """The files that hold a signal, each read once, and warnings of those that hold none."""
    given = _as_list(paths)
    sources, set_aside = read_together(given, options)
    if not sources:
        raise nothing_to_read(given, set_aside)
    return sources, notes_on(set_aside)


def read_together(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Source], list[SetAside]]:
    """Files that are said to belong together. One that is damaged or ambiguous raises its `InputError`."""
    if not 0 < len(paths) <= MAX_FILES:
        raise InputError(f"a night is 1 to {MAX_FILES} files, not {len(paths)}")
    sources, set_aside = [], []
    files = [FoundFile(path, label_of(path), named=True) for path in paths]
    for file, outcome in each_once(files, lambda path: read_source(path, options)):
        if isinstance(outcome, Source):
            sources.append(outcome)
        elif isinstance(outcome, NoSignalError):
            set_aside.append(SetAside(file, outcome))
        else:
            raise outcome
    return sources, set_aside


def cut_beside(timeline: Timeline, night: NightHours, set_aside: Sequence[SetAside]) -> Recording:
    """A night of the timeline, with what the files that were given beside it have to say."""
    recording = timeline.cut(night.hours, [*night.warnings, *notes_on(set_aside)])
    session_times_s = cpap_session_times_s(set_aside, timeline.options)
    if session_times_s and recording.start:
        recording.on_cpap |= began_during(recording, session_times_s)
    else:
        # With no times to compare, a session that was given with the night is of that night.
        sessions = [each for each in set_aside if not isinstance(each.error, NotARecordingError)]
        recording.on_cpap |= any(each.on_cpap for each in sessions)
    return recording


def _as_list(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def _open_gathered(paths: Sequence[Path], options: ReadOptions) -> Recording:
    gathering = Gathering()
    try:
        gathering.add(paths)
        recording = _only_night_found(paths, gathering, options)
    except BaseException:
        gathering.close()
        raise
    read = recording.messages

    def messages(_unpacked: Gathering = gathering) -> Iterator[Message]:
        """This refers to what was unpacked, which so lasts as long as it can be read."""
        yield from read()

    recording.messages = messages
    return recording


def _only_night_found(paths: Sequence[Path], gathering: Gathering, options: ReadOptions) -> Recording:
    survey = Survey(options, gathering.set_aside)
    survey.read(gathering.files)
    for each in survey.set_aside:
        if each.failed and each.file.named:
            raise each.error
    if not survey.signal_files:
        raise nothing_to_read(paths, survey.set_aside)
    survey.check_offsets()
    groups = as_one_night(survey, group_files(survey, survey.signal_files))
    if len(groups) > 1 and options.chooses_hours:
        groups = [group for group in groups if _has_the_hours(survey, group)] or groups
    if len(groups) > 1:
        names = [_group_name(group, options) for group in groups]
        raise InputError(
            f"{', '.join(map(display_name, paths[:3]))}: holds {listing(names)}; `eupnea import` stores "
            "each. To analyse one, name its files, or give its date and hours with --from and --to"
        )
    timeline = survey.timeline(groups[0])
    return cut_beside(timeline, only_night(timeline), survey.set_aside)


def _has_the_hours(survey: Survey, group: Group) -> bool:
    try:
        requested_hours(survey.timeline(group))
    except InputError:
        return False
    return True


def _group_name(group: Group, options: ReadOptions) -> str:
    first = group[0]
    if not first.dated:
        return first.file.label.name
    start = in_zone(datetime.fromtimestamp(first.extent[0], UTC), options.zone)
    return f"{start:%Y-%m-%d %H:%M} in {first.file.label.name}"
