"""This machine's part in a stack, as its settings have it."""

from eupnea.engine.discovery import services_here
from eupnea.service import Analysis
from eupnea.settings import Settings
from eupnea.settings.schema import is_loopback

#: The broker's name among the containers of deploy/compose.yaml.
COMPOSE_BROKER = "mosquitto"
#: The certificate that signed the broker's, in the secrets folder.
AUTHORITY = "broker-ca.crt"
#: The sensors, by the names that `--sensors` and the compose profiles use.
SENSORS = {"microphone": "mic-capture", "oximeter": "oximeter-reader", "heart": "ecg-reader"}


def has_remote_broker(settings: Settings) -> bool:
    host = settings.mqtt.host
    return host not in ("", COMPOSE_BROKER) and not is_loopback(host)


def joins_a_server(settings: Settings) -> bool:
    """Whether the broker is another Eupnea machine's, which then makes the secrets and holds the database."""
    return has_remote_broker(settings) and settings.mqtt.ca_file == settings.secrets_dir / AUTHORITY


def compose_profiles(settings: Settings) -> list[str]:
    specs = services_here(settings)
    names = {spec.name for spec in specs}
    profiles = [sensor for sensor, service in SENSORS.items() if service in names]
    if any(issubclass(spec.cls, Analysis) for spec in specs):
        profiles.append("analysis")
    if not joins_a_server(settings):
        profiles.append("server")
        if "home-assistant" in names:
            profiles.append("home-assistant")
    return profiles
