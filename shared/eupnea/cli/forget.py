"""`eupnea forget`."""

import contextlib
import time
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag
from eupnea.engine.discovery import enabled_services
from eupnea.engine.plan import night_name
from eupnea.errors import InputError
from eupnea.live.broker import Broker, Delivery
from eupnea.live.schedule import current_window, read_command
from eupnea.live.topics import filters
from eupnea.messages import NightResult, NightStart
from eupnea.messages.wire import BadMessageError, receive
from eupnea.service import Publication, Sink
from eupnea.settings import Settings, load_settings
from eupnea.storage.store import Store
from eupnea.storage.stored_night import StoredNight

#: Retained messages follow a subscription at once; this is ample on a home network.
_RETAINED_WAIT_S = 1.0


def forget(
    night: Annotated[str, typer.Argument(help='A name from `eupnea nights`, its start, or "last".')],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    config: ConfigFlag = None,
    bed: BedFlag = None,
) -> None:
    """Remove a night for good: its journal, report and tags, its InfluxDB points and the broker's copy."""
    settings = load_settings(config)
    stored = Store(settings).find(night, bed)
    running = current_window(settings.night, read_command(settings), time.time())
    if running and (stored.bed, stored.night) == (settings.bed, night_name(running.start)):
        raise InputError(f"night {stored.night} is still running; `eupnea night stop` ends it")
    if not yes:
        typer.confirm(f"Remove night {stored.night} of {stored.bed} for good?", abort=True)
    # The local copy goes last: while it is there, the command can be given again.
    sinks = [spec for spec in enabled_services(settings) if issubclass(spec.cls, Sink)]
    publications = [found for spec in sinks for found in spec.build().forget(stored.bed, stored.night)]
    if settings.mqtt.host:
        _clear_broker(settings, stored, publications)
    stored.forget()
    places = ["this machine", *(spec.name for spec in sinks), *(["the broker"] if settings.mqtt.host else [])]
    print(f"Removed night {stored.night} from: {', '.join(places)}.")


def _clear_broker(settings: Settings, stored: StoredNight, publications: list[Publication]) -> None:
    retained: list[Delivery] = []
    subscriptions = filters([NightStart, NightResult], [stored.bed])
    with Broker(settings, subscriptions=subscriptions, on_delivery=retained.append) as broker:
        time.sleep(_RETAINED_WAIT_S)
        for delivery in list(retained):
            with contextlib.suppress(BadMessageError):
                if receive(delivery.topic, delivery.payload).night == stored.night:
                    broker.publish(Publication(delivery.topic, b"", retain=True))
        for publication in publications:
            broker.publish(publication)
        broker.confirm()
