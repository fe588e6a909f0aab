"""`eupnea web`."""

from contextlib import suppress
from typing import Annotated

import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.settings import load_settings


def web(
    port: Annotated[int | None, typer.Option(help="In place of web.port; 0 takes any free one.")] = None,
    host: Annotated[
        str | None, typer.Option(help="In place of web.host. 0.0.0.0 admits your network, with a password.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in this machine's browser.")] = True,
    bed: BedFlag = None,
    config: ConfigFlag = None,
) -> None:
    """Serve a page on which to add files, read your nights and watch the sensors."""
    from eupnea.web.server import serve

    given = {name: value for name, value in (("port", port), ("host", host)) if value is not None}
    settings = load_settings(config, {**bed_override(bed), "web": given})
    with suppress(KeyboardInterrupt):
        serve(settings, opens_browser=browser)
