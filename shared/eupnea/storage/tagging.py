"""Adding and removing a stored night's tags."""

from collections.abc import Iterable

from eupnea.errors import InputError
from eupnea.storage.saving import distinct_tags
from eupnea.storage.stored_night import StoredNight

LONGEST_TAG = 60


def add_tags(night: StoredNight, tags: Iterable[str]) -> None:
    night.set_tags(distinct_tags([*night.tags(), *map(checked_tag, tags)]))


def remove_tags(night: StoredNight, tags: Iterable[str]) -> None:
    kept = {_key(tag): tag for tag in night.tags()}
    for tag in tags:
        if kept.pop(_key(tag), None) is None:
            raise InputError(f"night {night.night} has no tag {_tidied(tag)!r}")
    night.set_tags(kept.values())


def checked_tag(text: str) -> str:
    tag = _tidied(text)
    if not (0 < len(tag) <= LONGEST_TAG and tag.isprintable()):
        raise InputError(f"{tag!r}: a tag is 1 to {LONGEST_TAG} printable characters")
    return tag


def _tidied(text: str) -> str:
    return " ".join(text.split())


def _key(tag: str) -> str:
    return _tidied(tag).casefold()
