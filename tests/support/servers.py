"""A real Mosquitto and real `eupnea` processes, on loopback."""

import socket
import subprocess
import sys
import time
from pathlib import Path

from tests.support import needs

EUPNEA = [sys.executable, "-m", "eupnea"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout_s=120):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eupnea(*arguments, **options):
    """Run a command to its end."""
    return subprocess.run([*EUPNEA, *map(str, arguments)], capture_output=True, text=True, **options)


class Mosquitto:
    """An open broker with Mosquitto's own limits: 1,000 queued messages a client, and nothing on disk."""

    def __init__(self, folder: Path):
        self.port = free_port()
        self._config = folder / "mosquitto.conf"
        self._config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n")
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen([needs.program("mosquitto"), "-c", self._config])
        wait_for(lambda: is_listening(self.port), "Mosquitto")

    def kill(self):
        self.process.kill()
        self.process.wait()
