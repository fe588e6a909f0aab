"""What processes cost."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parents[1]
EUPNEA = Path(sys.executable).with_name("eupnea")
BASELINES = ROOT / ".venv-baselines" / "bin"


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    output: bytes


def run(command: Sequence[object]) -> Cost:
    """A whole process, from its start to its exit."""
    before, began_s = os.times(), time.perf_counter()
    output = subprocess.run([str(part) for part in command], stdout=subprocess.PIPE, check=True).stdout
    wall_s, after = time.perf_counter() - began_s, os.times()
    return Cost(wall_s, sum(after[2:4]) - sum(before[2:4]), output)


def peak_mb(command: Sequence[object]) -> float:
    """The process's peak resident memory. `ru_maxrss` would count this process too, from before the exec."""
    peak_kb = 0
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                peak_kb = int(line.split()[1]) if line.startswith("VmHWM") else peak_kb
            time.sleep(0.01)
    assert process.returncode == 0
    return peak_kb * 1024 / 1e6


def cpu_s(pids: Iterable[int]) -> float:
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


def pss_mb(pids: Iterable[int]) -> float:
    """Memory with each shared page counted once."""
    return sum(psutil.Process(pid).memory_full_info().pss for pid in pids) / 1e6


def rss_mb(pids: Iterable[int]) -> float:
    """Memory with shared pages counted in each process, which nothing else on the machine can change."""
    return sum(psutil.Process(pid).memory_info().rss for pid in pids) / 1e6
