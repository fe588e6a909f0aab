"""Private working folders, which hold readings and so must not outlast the process that made them."""

import os
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

#: Where a folder cannot be locked, only its age shows that its owner is gone.
_ABANDONED_AFTER_S = 86_400
#: Several nights' journals.
_RESERVED_BYTES = 200 * 2**20


class ScratchFolder:
    """A new folder in `parent` that only this user can enter.

    It is removed when closed, when no longer referred to, or at exit. It is locked until then, so that
    `remove_abandoned` can tell it from one whose process was killed.
    """

    def __init__(self, parent: Path, prefix: str) -> None:
        remove_abandoned(parent, prefix)
        while True:
            self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
            # Until it is locked, another process may take it for abandoned.
            with suppress(FileNotFoundError):
                lock = _lock(self.path, wait=True)
                if self.path.exists():
                    break
                _unlock(lock)
        self._remove = weakref.finalize(self, _remove, self.path, lock)

    def close(self) -> None:
        self._remove()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def remove_abandoned(parent: Path, prefix: str) -> None:
    """Remove the scratch folders that killed processes left. Those in use, or of other users, stay."""
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError):
            lock = _lock(folder, wait=False)
            if lock is not None or folder.stat().st_mtime < time.time() - _ABANDONED_AFTER_S:
                _remove(folder, lock)


def spare_bytes(folder: Path) -> int:
    """What may be written there and still leave room for the night that is being recorded."""
    usage = shutil.disk_usage(folder)
    return max(usage.free - min(_RESERVED_BYTES, usage.total // 10), 0)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for whoever else has locked the folder, and keep others waiting."""
    lock = _lock(folder, wait=True)
    try:
        yield
    finally:
        _unlock(lock)


def _lock(folder: Path, *, wait: bool) -> int | None:
    """A descriptor that holds the folder's lock, or None where there are no such locks.

    The kernel releases it when the process ends, however that happens.
    """
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise
        return None  # Some network file systems lock no folders.
    return descriptor


def _unlock(lock: int | None) -> None:
    if lock is not None:
        os.close(lock)


def _remove(folder: Path, lock: int | None) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _unlock(lock)
