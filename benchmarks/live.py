"""The live stack in real time: the real readers over stand-in hardware that plays a simulated sleeper."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measure import EUPNEA, ROOT, Row, cpu_s, pss_mb
from eupnea.live.broker import Broker, Delivery
from eupnea.messages import NightStart, Snore
from eupnea.messages.wire import receive
from tests.support.stack import ANALYSES, Stack

#: Long enough for every model to have run, and so to be in memory.
SETTLE_S = float(os.environ.get("BENCH_SETTLE_S", 720))
MEASURE_S = float(os.environ.get("BENCH_MEASURE_S", 240))

READERS = {"mic-capture": "Microphone", "oximeter-reader": "Oximeter", "ecg-reader": "Heart"}
SERVICES = [*ANALYSES, "influx-writer", "home-assistant", *READERS]
STAND_INS = {
    "PYTHONPATH": str(ROOT),
    "EUPNEA_NIGHT__SCHEDULED": "false",
    "EUPNEA_SERVICES__ECG_READER__DEVICE": "polar-h10",
    "EUPNEA_SERVICES__MIC_CAPTURE__CALIBRATION_DB": "90",
    "EUPNEA_SERVICES__HOME_ASSISTANT__ENABLED": "true",
    **{
        f"EUPNEA_SERVICES__{name.upper().replace('-', '_')}__CLASS": f"tests.support.hardware.live:{stand_in}"
        for name, stand_in in READERS.items()
    },
}


def live_stack(folder: Path) -> Iterator[Row]:
    """Both ways of running, one after the other, since side by side they would share pages."""
    with Stack(folder, "--sensors", "microphone,oximeter,heart", environment=STAND_INS) as stack:
        yield from _one_process_each(stack)
        yield _one_process(stack)


def _one_process_each(stack: Stack) -> Iterator[Row]:
    starts_s: list[float] = []
    delays_s: list[float] = []

    def hear(delivery: Delivery) -> None:
        message = receive(delivery.topic, delivery.payload)
        if isinstance(message, NightStart):
            starts_s.append(message.start_utc_s)
        elif isinstance(message, Snore) and starts_s:
            delays_s.append(time.time() - (starts_s[0] + message.t_s + message.duration_s))

    stack.start(*SERVICES)
    pids = [stack.processes[name].pid for name in SERVICES]
    with Broker(
        stack.settings(), subscriptions=[NightStart.topic_for(), Snore.topic_for()], on_delivery=hear
    ):
        stack.eupnea("night", "start")
        share, memory_mb, written_mb = _watch(pids)
    stack.stop(*SERVICES)
    measured = f"{share:.1%} of a core, {memory_mb:.0f} MB"
    yield Row(
        f"Live, {len(pids)} processes", measured, "under 5 % and 600 MB", share < 0.05 and memory_mb < 600
    )
    yield Row("Its disk writes", f"{written_mb:.0f} MB an hour")
    typical_s, slow_s = np.percentile(delays_s, [50, 99])
    measured = f"median {typical_s:.2f} s, 99th percentile {slow_s:.2f} s, of {len(delays_s)} snores"
    yield Row("Snore's end to its MQTT message", measured, "under 2 s", slow_s < 2)


def _one_process(stack: Stack) -> Row:
    alone = {
        "EUPNEA_MQTT__HOST": "",
        "EUPNEA_BED": "alone",
        "EUPNEA_SERVICES__HOME_ASSISTANT__ENABLED": "false",
    }
    stack.eupnea("night", "start", **alone)
    with ExitStack() as exits:
        process = exits.enter_context(
            subprocess.Popen(
                [EUPNEA, "run"], env=stack.environment_of("tools") | alone, stderr=subprocess.DEVNULL
            )
        )
        exits.callback(process.terminate)
        share, memory_mb, _ = _watch([process.pid])
    return Row(
        "Live, one process", f"{share:.1%} of a core, {memory_mb:.0f} MB", "under 250 MB", memory_mb < 250
    )


def _watch(pids: list[int]) -> tuple[float, float, float]:
    """Share of a core, memory, and MB written an hour."""

    def written_mb() -> float:
        return sum(psutil.Process(pid).io_counters().write_bytes for pid in pids) / 1e6

    time.sleep(SETTLE_S)
    before_s, before_mb = cpu_s(pids), written_mb()
    time.sleep(MEASURE_S)
    return (cpu_s(pids) - before_s) / MEASURE_S, pss_mb(pids), (written_mb() - before_mb) * 3600 / MEASURE_S
