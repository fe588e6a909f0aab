"""One process for each service, started again when it dies."""

import logging
import subprocess
import sys
from collections.abc import Sequence

from eupnea.clock import Clock

log = logging.getLogger(__name__)

#: The delay before a restart doubles for as long as the process keeps dying young.
_RESTART_S = 2.0
_LONGEST_RESTART_S = 60.0
_STOP_TIMEOUT_S = 20


class _Child:
    """One service's process."""

    def __init__(self, name: str, flags: Sequence[str], clock: Clock) -> None:
        self._name, self._clock = name, clock
        self._command = [sys.executable, "-m", "eupnea", "service", name, *flags]
        self.process: subprocess.Popen[bytes] | None = None
        self._started_s = self._due_s = clock.now()
        self._delay_s = _RESTART_S

    def keep_running(self) -> None:
        now_s = self._clock.now()
        if self.process is None:
            if now_s >= self._due_s:
                self.process = subprocess.Popen(self._command)
                self._started_s = now_s
        elif (status := self.process.poll()) is not None:
            self.process = None
            if now_s - self._started_s > _LONGEST_RESTART_S:
                self._delay_s = _RESTART_S
            log.warning("%s ended with status %d; starting it in %.0f s", self._name, status, self._delay_s)
            self._due_s = now_s + self._delay_s
            self._delay_s = min(2 * self._delay_s, _LONGEST_RESTART_S)


def supervise(names: Sequence[str], flags: Sequence[str], clock: Clock) -> None:
    """Run `eupnea service NAME` for each name until the clock is stopped."""
    children = [_Child(name, flags, clock) for name in names]
    try:
        while not clock.stopped:
            for child in children:
                child.keep_running()
            clock.sleep(1)
    finally:
        processes = [child.process for child in children if child.process]
        for process in processes:
            process.terminate()
        for process in processes:
            try:
                process.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                process.kill()
