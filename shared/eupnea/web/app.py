"""The routes put together behind the guard, and errors as pages."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from eupnea.errors import InputError
from eupnea.settings import Settings
from eupnea.web import login, night, nights, tonight
from eupnea.web.adding import routes as adding
from eupnea.web.guard import Guard
from eupnea.web.site import Site, page, wants_json


def build_app(settings: Settings) -> Starlette:
    """Raises `InputError` if the settings need a password and there is none."""
    site = Site(settings)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        with closing(site.bedside):
            async with site.jobs:
                yield

    app = Starlette(
        routes=[*nights.ROUTES, *night.ROUTES, *adding.ROUTES, *tonight.ROUTES, *login.ROUTES],
        middleware=[Middleware(Guard, site)],
        exception_handlers=dict.fromkeys((HTTPException, InputError, OSError), _explain),
        lifespan=lifespan,
    )
    app.state.site = site
    return app


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, text, headers = error.status_code, error.detail, error.headers
    else:
        status, text, headers = 400 if isinstance(error, InputError) else 503, str(error), None
    if wants_json(request):
        return JSONResponse({"error": text}, status, headers)
    response = page(request, "error.html", "That did not work", status, text=text)
    response.headers.update(headers or {})
    return response
