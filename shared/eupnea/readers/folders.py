"""A folder or a zip as one night."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from eupnea.errors import InputError
from eupnea.messages import Message
from eupnea.messages.recording import Recording
from eupnea.readers.beside import cut_beside, nothing_to_read
from eupnea.readers.file import display_name
from eupnea.readers.gathering import Gathering
from eupnea.readers.grouping import Group, as_one_night, group_files
from eupnea.readers.hours import requested_hours
from eupnea.readers.options import ReadOptions
from eupnea.readers.splitting import listing, only_night
from eupnea.readers.survey import Survey
from eupnea.readers.zones import in_zone


def open_folders(paths: Sequence[Path], options: ReadOptions) -> Recording:
    """As `open_night`. A file that was not named and cannot be read is only a warning."""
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
