"""A real reader over stand-in hardware, through the live driver, for one night on a virtual clock."""

from datetime import UTC, datetime, timedelta
from unittest.mock import patch

from eupnea.engine.discovery import enabled_services, find_service
from eupnea.live.worker import Worker
from eupnea.settings import load_settings
from eupnea.storage.store import Store
from tests.support.hardware.bench import VirtualClock


def live_night(minutes, service, plug_in, **options):
    """The stored night. `plug_in(clock)` returns the ports, with stand-ins that start as the night does."""
    clock = VirtualClock(60 * minutes + 20)
    start = datetime.fromtimestamp(clock.utc(), UTC)
    end = start + timedelta(minutes=minutes)
    night = {"start": f"{start:%H:%M}", "end": f"{end:%H:%M}", "timezone": "UTC"}
    settings = load_settings(overrides={"night": night, "services": {service: {"enabled": True, **options}}})
    with (
        patch.object(find_service(settings, service).cls, "ports", plug_in(clock)),
        Worker(settings, enabled_services(settings), clock) as worker,
    ):
        while not clock.stopped:
            worker.step(0.1)
        # The virtual clock can run through the night's last seconds between two steps.
        worker.step(0)
    (stored,) = Store(settings).nights()
    return stored
