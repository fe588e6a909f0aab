import os
import subprocess
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from eupnea.cli.init import init
from eupnea.engine.discovery import SERVICES as GROUP
from eupnea.engine.discovery import entries
from eupnea.setup.machine import SENSORS
from tests.support import needs
from tests.support.stack import COMPOSE, ROOT, SERVICES

DEPLOY = ROOT / "deploy"
PROFILES = {profile for service in SERVICES.values() for profile in service["profiles"]}


def resolved(folder, *files):
    """The stack as Compose itself reads it."""
    command = [needs.program("docker-compose"), *(f"--file={DEPLOY / name}" for name in files), "config"]
    variables = {"STACK_DIR": str(folder), "STACK_USER": "1000:1000", "COMPOSE_PROFILES": ",".join(PROFILES)}
    result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


def published(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    return {
        int(port["target"] if isinstance(port, dict) else port.split(":")[-1].split("/")[0]) for port in ports
    }


def test_compose_accepts_it_and_only_grafana_is_published(tmp_path):
    services = resolved(tmp_path, "compose.yaml")
    assert services.keys() >= {*entries(GROUP), "mosquitto", "influxdb", "grafana"}
    assert published(services) == {3000}
    assert published(resolved(tmp_path, "compose.yaml", "compose.network.yaml")) == {3000, 8883, 5556}


@pytest.mark.parametrize("name", sorted(SERVICES.keys() - {"demo", "tools"}))
def test_each_container_is_pinned_watched_and_confined(name):
    service = SERVICES[name]
    assert service["image"] == "eupnea:local" or service["image"].split(":")[1].count(".") == 2
    assert service["restart"] == "unless-stopped"
    assert service["healthcheck"]["test"]
    assert service["logging"]["options"]["max-size"]
    assert service["user"].startswith("${STACK_USER")
    assert "devices" not in service, "a missing device would stop `up`"
    assert all((DEPLOY / m.split(":")[0]).exists() for m in service["volumes"] if m.startswith("."))
    accounts = [secret for secret in service["secrets"] if secret.startswith("mqtt-")]
    assert accounts == ([f"mqtt-{name}"] if name in entries(GROUP) else [])


def test_init_writes_every_secret_and_names_real_profiles(tmp_path):
    init(config=tmp_path / "eupnea.toml", docker=True, sensors=",".join(SENSORS), home_assistant=True)
    assert COMPOSE["secrets"].keys() <= {path.name for path in (tmp_path / "secrets").iterdir()}
    assert set((tmp_path / ".profiles").read_text().strip().split(",")) == PROFILES - {"demo", "tools"}
    assert {sensor: SERVICES[name]["profiles"] for sensor, name in SENSORS.items()} == {
        s: [s] for s in SENSORS
    }


def test_the_images_packages_satisfy_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    lines = (line.split("#")[0].strip() for line in (DEPLOY / "requirements.txt").read_text().splitlines())
    pinned = dict(line.split("==") for line in lines if line)
    for wanted in map(Requirement, project["dependencies"] + extras["microphone"] + extras["sensors"]):
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier
