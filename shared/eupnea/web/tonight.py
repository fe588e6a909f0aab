"""The page for the bedside."""

import time

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from eupnea.errors import InputError
from eupnea.live.commands import give_command
from eupnea.web.site import field, fragment, go_to, own_asset, page, settings_of, site_of


def tonight(request: Request) -> Response:
    settings = settings_of(request)
    now = site_of(request).bedside.now(settings)
    return page(request, "tonight.html", "Tonight", now=now, night=settings.night, dim=own_asset("dim.css"))


def sensors(request: Request) -> Response:
    """The part that the page refreshes. Once a night has begun or ended, it is told to load afresh."""
    now = site_of(request).bedside.now(settings_of(request))
    if request.query_params.get("night") != now.night:
        return Response(status_code=205)
    return HTMLResponse(fragment(request, "sensors.html", now=now))


def command(request: Request) -> Response:
    settings, action = settings_of(request), field(request, "action")
    if action not in ("start", "stop"):
        raise InputError(f"{action!r} is neither start nor stop")
    is_running = site_of(request).bedside.window(settings) is not None
    # A second tap on Start must not cut the night in two.
    if is_running != (action == "start"):
        give_command(settings, "stop" if is_running else "start", time.time())
    return go_to(request, "/tonight")


ROUTES = [
    Route("/tonight", tonight),
    Route("/tonight", command, methods=["POST"]),
    Route("/tonight/sensors", sensors),
]
