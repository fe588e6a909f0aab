import shutil
from pathlib import Path

import pytest

from eupnea.cli.init import init
from eupnea.live.heartbeat import Heartbeat
from eupnea.settings import load_settings
from eupnea.setup.checks import examine
from tests.support.servers import eupnea, free_port

NO_ANALYSES = {
    name: {"enabled": False}
    for name in (
        "spectrogram-cnn",
        "ssi-aggregator",
        "spo2-apnea",
        "ecg-lenet",
        "fuzzy-severity",
        "night-summary",
    )
}
#: An oximeter on a bus that no machine has.
UNPLUGGED = {"oximeter-reader": {"enabled": True, "i2c_bus": 9999}}


@pytest.fixture(autouse=True)
def initialised(private_home):
    init()


def problems(services=None, **overrides):
    settings = load_settings(None, {"services": NO_ANALYSES | (services or {}), **overrides})
    found = [(subject, finding) for subject, finding in examine(settings) if not finding.ok]
    assert all(finding.cure for _, finding in found)
    return {subject: f"{finding.text} {finding.cure}" for subject, finding in found if subject != "clock"}


def test_every_problem_is_found_in_one_run():
    Path("secrets/mqtt-operator").chmod(0o644)
    Path("a-file").touch()
    found = problems(
        UNPLUGGED
        | {"influx-writer": {"enabled": True, "url": f"http://127.0.0.1:{free_port()}"}}
        | {"spo2-apnea": {"model": "missing.tflite"}},
        mqtt={"host": "127.0.0.1", "port": free_port()},
        data_dir="a-file/data",
    )
    assert found.keys() == {"secrets", "disk", "broker", "influx-writer", "oximeter-reader", "spo2-apnea"}
    assert "mqtt-operator" in found["secrets"]
    assert "/dev/i2c-9999" in found["oximeter-reader"]
    assert "missing.tflite" in found["spo2-apnea"]


def test_a_sensor_that_is_recording_is_left_alone():
    heartbeat = Heartbeat(load_settings(), "bedroom", "oximeter-reader")
    assert problems(UNPLUGGED) == {}
    heartbeat.close()
    assert list(problems(UNPLUGGED)) == ["oximeter-reader"]


def test_a_nearly_full_disk_is_a_problem(monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=200_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "0.2 GB free" in problems()["disk"]


def test_the_command_exits_with_1_and_gives_the_cure():
    result = eupnea("doctor")
    assert result.returncode == 1
    assert "no sensor is enabled" in result.stdout
    assert "To mend: `eupnea init --sensors" in result.stdout
