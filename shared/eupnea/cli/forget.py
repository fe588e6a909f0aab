"""`eupnea forget`."""

import time
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag
from eupnea.engine.plan import night_name
from eupnea.errors import InputError
from eupnea.live.removal import forget_everywhere
from eupnea.live.schedule import current_window, read_command
from eupnea.settings import load_settings
from eupnea.storage.store import Store


def forget(
    night: Annotated[str, typer.Argument(help='A name from `eupnea nights`, its start, or "last".')],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    config: ConfigFlag = None,
    bed: BedFlag = None,
) -> None:
    """Remove a night for good: its journal, report and tags, its InfluxDB points and the broker's copy."""
    settings = load_settings(config)
    store = Store(settings)
    store.remove_abandoned_drafts()
    stored = store.find(night, bed, or_forgotten=True)
    running = current_window(settings.night, read_command(settings), time.time())
    if running and (stored.bed, stored.night) == (settings.bed, night_name(running.start)):
        raise InputError(f"night {stored.night} is still running; `eupnea night stop` ends it")
    if not yes:
        typer.confirm(f"Remove night {stored.night} of {stored.bed} for good?", abort=True)
    places = forget_everywhere(settings, stored)
    print(f"Removed night {stored.night} from: {', '.join(places)}.")
