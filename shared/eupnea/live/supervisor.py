"""One process for each service, started again when it dies."""

import logging
import subprocess
import sys
from collections.abc import Sequence

from eupnea.clock import Clock

log = logging.getLogger(__name__)

_RESTART_S, _LONGEST_RESTART_S = 2.0, 60.0


def supervise(names: Sequence[str], flags: Sequence[str], clock: Clock) -> None:
    """Run `eupnea service NAME` for each name until the clock is stopped."""
    processes: dict[str, tuple[subprocess.Popen[bytes], float]] = {}
    due_s = dict.fromkeys(names, clock.now())
    delays_s = dict.fromkeys(names, _RESTART_S)
    try:
        while not clock.stopped:
            for name in names:
                if name not in processes and clock.now() >= due_s[name]:
                    command = [sys.executable, "-m", "eupnea", "service", name, *flags]
                    processes[name] = (subprocess.Popen(command), clock.now())
                elif name in processes and (status := processes[name][0].poll()) is not None:
                    lasted_s = clock.now() - processes.pop(name)[1]
                    delay_s = _RESTART_S if lasted_s > _LONGEST_RESTART_S else delays_s[name]
                    due_s[name], delays_s[name] = clock.now() + delay_s, min(2 * delay_s, _LONGEST_RESTART_S)
                    log.warning("%s ended with status %d; starting it in %.0f s", name, status, delay_s)
            clock.sleep(1)
    finally:
        for process, _ in processes.values():
            process.terminate()
        for process, _ in processes.values():
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
