"""`eupnea init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag
from eupnea.engine.discovery import enabled_services
from eupnea.settings import Settings
from eupnea.settings.file import FILE_NAME, find_file
from eupnea.settings.schema import WEB_PASSWORD
from eupnea.setup.folder import SecretsFolder, new_typed_password
from eupnea.setup.machine import COMPOSE_BROKER, SENSORS, compose_profiles, joins_a_server

#: Beside the settings; deploy/up.sh starts the profiles that it lists.
PROFILES_FILE = ".profiles"


def init(
    sensors: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="This machine's sensors: any of microphone,oximeter,heart; or none."
        ),
    ] = None,
    bed: BedFlag = None,
    beds: Annotated[
        str | None, typer.Option(metavar="LIST", help='The beds to analyse here, such as a,b; "*" is all.')
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Madrid.")] = None,
    home_assistant: Annotated[bool | None, typer.Option(help="Announce the beds to Home Assistant.")] = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="HOST", help="The broker is on this other machine: use TLS and its secrets."),
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HOST",
            help="A name or address at which other machines reach this one, for its certificate.",
        ),
    ] = None,
    docker: Annotated[
        bool, typer.Option("--docker", help="For the compose stack; `make up` gives it.")
    ] = False,
    config: ConfigFlag = None,
    use: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SENSOR", help="Set up a sensor that it lists as within reach. May be repeated."
        ),
    ] = None,
    scan: Annotated[
        bool, typer.Option(help="List the sensors within reach, which takes a few seconds.")
    ] = True,
) -> None:
    """Write the settings and secrets. Run it again at will: it changes only what a flag names."""
    from eupnea.setup.accounts import missing_secrets, write_secrets
    from eupnea.setup.certificates import ensure_certificate, host_name
    from eupnea.setup.choices import Choices, write_settings
    from eupnea.setup.nearby import describe_nearby

    for host in name or ():
        host_name(host)  # a bad one is refused before anything is written
    path = find_file(config) or Path.cwd() / FILE_NAME
    choices = Choices(
        sensors=sensors,
        bed=bed,
        beds=beds,
        timezone=timezone,
        server=server,
        home_assistant=home_assistant,
        docker=docker,
        use=tuple(use or ()),
    )
    settings = write_settings(path, choices)
    folder = SecretsFolder(settings.secrets_dir)
    folder.ensure(WEB_PASSWORD, new_typed_password)
    if not joins_a_server(settings):
        write_secrets(settings, folder)
        ensure_certificate(folder, [COMPOSE_BROKER, "localhost", "127.0.0.1", *(name or ())])
    if docker:
        path.with_name(PROFILES_FILE).write_text(",".join(compose_profiles(settings)) + "\n")
    else:  # inside a container, these paths would mislead
        print(f"Settings: {path}")
        print(f"Secrets:  {folder.path} ({len(folder.written) or 'none'} written)")
    _print_sensors(settings)
    if scan and not use:
        print("Within reach:", *describe_nearby(settings), sep="\n  ")
    if missing := missing_secrets(settings):
        target = "this machine's secrets folder" if docker else shlex.quote(str(folder.path))
        print(f"Copy these from the secrets folder of {settings.mqtt.host} to {target}, with `scp -p`:")
        print(" ", *missing)
        if docker:
            raise typer.Exit(1)  # compose cannot start without them
    elif not docker:
        print("Next: name your devices in the settings, then `eupnea doctor` and `eupnea run`.")


def _print_sensors(settings: Settings) -> None:
    enabled = {spec.name for spec in enabled_services(settings)}
    chosen = ", ".join(sensor for sensor, service in SENSORS.items() if service in enabled)
    print(f"Sensors of the bed {settings.bed}:", chosen or f"none; choose from {', '.join(SENSORS)}")
