"""`<data_dir>/alive/<bed>/<service>`: a file that a running service locks, and touches every 20 s.

A container's health check needs only its age.
"""

import contextlib
import os
import sys
import time
from pathlib import Path

from eupnea.errors import InputError
from eupnea.settings import Settings

_STALE_S = 60


class Heartbeat:
    def __init__(self, settings: Settings, bed: str, name: str) -> None:
        self._path = _folder(settings, bed) / name
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self._path.open("w")
        if sys.platform == "win32":
            return
        import fcntl

        try:
            # Two of one service would number their messages alike, and each would hide the other's.
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(f"{name} is already running for the bed {bed}") from None

    def beat(self) -> None:
        with contextlib.suppress(OSError):
            os.utime(self._path)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.utime(self._path, (0, 0))
        self._file.close()


def running_services(settings: Settings) -> list[str]:
    """The services of this bed that have shown life on this machine in the last minute."""
    files = _folder(settings, settings.bed).glob("*")
    return sorted(path.name for path in files if time.time() - path.stat().st_mtime < _STALE_S)


def _folder(settings: Settings, bed: str) -> Path:
    return settings.data_dir / "alive" / bed
