"""The names by which the page may be asked for.

Another site can point a name of its own at this machine and so read the page, unless the name is checked.
It cannot do that with an address.
"""

import ipaddress
import socket
from urllib.parse import urlsplit

from eupnea.settings.schema import WebSettings, is_loopback


def is_private(web: WebSettings) -> bool:
    """Whether only this machine can reach the page. A further name on loopback means a proxy in front."""
    return is_loopback(web.host) and not web.names


def is_own_host(header: str, web: WebSettings) -> bool:
    try:
        parts = urlsplit(f"//{header}")
        name = (parts.hostname or "").removesuffix(".")
    except ValueError:
        return False
    if parts.netloc != header or "@" in header:
        return False
    if is_loopback(name) or name in map(str.lower, web.names):
        return True
    return not is_loopback(web.host) and (_is_address(name) or name in _machine_names(web))


def is_same_origin(origin: str, host_header: str) -> bool:
    scheme, _, host = origin.partition("://")
    return scheme in ("http", "https") and host.lower() == host_header.lower()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _machine_names(web: WebSettings) -> set[str]:
    name = socket.gethostname().lower()
    short = name.partition(".")[0]
    return {name, short, f"{short}.local", web.host.lower()} - {""}
