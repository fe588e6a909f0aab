"""A file's bytes, whether it lies on disk, is gzipped or comes down a pipe."""

import gzip
import io
import re
import zlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from eupnea.errors import InputError
from eupnea.readers.options import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from eupnea.readers.source import NoSignalError, check_size, device_clock

HEAD_BYTES = 2**16

_NAME_STAMP = re.compile(
    r"(?<!\d)(20\d\d|19\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_ T]| at )?(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)(?!\d)"
)
_NAME_DATE = re.compile(r"(?<!\d)(20\d\d|19\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:\d{6})?(?!\d)")
#: From 2014 to 2033. Later ones would begin like a year.
_NAME_UNIX_TIME = re.compile(r"(?<![0-9])(1[4-9][0-9]{8})(?:[0-9]{3})?(?![0-9])")


@dataclass
class File:
    path: Path
    size: int
    head: bytes
    #: The whole content, if it cannot be read again from `path`.
    unpacked: bytes | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return display_name(self.path)

    def open(self) -> BinaryIO:
        return self.path.open("rb") if self.unpacked is None else io.BytesIO(self.unpacked)

    def read(self, limit: int) -> bytes:
        check_size(self.name, self.size, limit)
        with self.open() as stream:
            return stream.read()


def display_name(path: Path) -> str:
    """A file's name as one line of valid Unicode, whatever bytes the file system holds."""
    name = (path.name or str(path)).encode(errors="surrogateescape").decode(errors="replace")
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name)


def open_file(path: Path) -> File:
    name = display_name(path)
    if path.is_dir():
        raise InputError(f"{name}: a folder, where one file was expected")
    with path.open("rb") as stream:
        if stream.peek(2)[:2] == b"\x1f\x8b":
            file = _unpack(path, gzip.GzipFile(fileobj=stream))
        elif path.is_file():
            file = File(path, path.stat().st_size, stream.read(HEAD_BYTES))
        else:
            file = _unpack(path, stream)
    check_size(name, file.size, MAX_FILE_BYTES)
    if file.size == 0:
        raise NoSignalError(f"{name}: the file is empty")
    return file


def stamp_in_name(name: str) -> datetime | None:
    """The date and time in a name such as `20250306222056` or `Recording 2025-03-06 22.20.56.m4a`."""
    found = _NAME_STAMP.search(name)
    return device_clock(*map(int, found.groups())) if found else None


def date_in_name(name: str) -> datetime | None:
    """Midnight of the date in a name such as `20250306_RR.txt`."""
    found = _NAME_DATE.search(name)
    return device_clock(int(found[1]), int(found[2]), int(found[3]), 0, 0, 0) if found else None


def unix_time_in_name(name: str) -> datetime | None:
    """The moment in a name such as `1773529800.csv`, in seconds or milliseconds from 1970."""
    found = _NAME_UNIX_TIME.search(name)
    return datetime.fromtimestamp(int(found[1]), UTC) if found else None


def _unpack(path: Path, stream: io.BufferedIOBase) -> File:
    name = display_name(path)
    content = io.BytesIO()
    warnings = []
    try:
        while piece := stream.read1(2**20):
            content.write(piece)
            check_size(f"{name}, unpacked", content.tell(), MAX_UNPACKED_BYTES)
    except EOFError:
        warnings.append(f"{name} is cut short; what it holds was read.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{name}: damaged gzip file ({error})") from None
    unpacked = content.getvalue()
    return File(path, len(unpacked), unpacked[:HEAD_BYTES], unpacked, warnings)
