"""This machine's part in a stack, as its settings have it."""

import ipaddress

from eupnea.discovery import ServiceSpec, enabled_services
from eupnea.service import Analysis
from eupnea.settings import Settings

#: The broker's name among the containers of deploy/compose.yaml.
COMPOSE_BROKER = "mosquitto"
#: The sensors, by the names that `--sensors` and the compose profiles use.
SENSORS = {"microphone": "mic-capture", "oximeter": "oximeter-reader", "heart": "ecg-reader"}


def has_remote_broker(settings: Settings) -> bool:
    host = settings.mqtt.host
    try:
        return not ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host not in ("", "localhost", COMPOSE_BROKER)


def analyses_here(settings: Settings) -> bool:
    """A machine that only holds sensors leaves the analyses enabled, since the night's plan lists them."""
    return not has_remote_broker(settings) or bool(settings.beds)


def services_here(settings: Settings) -> list[ServiceSpec]:
    specs = enabled_services(settings)
    return [spec for spec in specs if analyses_here(settings) or not issubclass(spec.cls, Analysis)]


def compose_profiles(settings: Settings) -> list[str]:
    enabled = {spec.name for spec in enabled_services(settings)}
    profiles = [sensor for sensor, service in SENSORS.items() if service in enabled]
    if analyses_here(settings):
        profiles.append("analysis")
    if not has_remote_broker(settings):
        profiles += ["server", *({"home-assistant"} & enabled)]
    return profiles
