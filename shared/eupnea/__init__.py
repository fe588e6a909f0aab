"""Open sleep-apnea screening for the home. A screen, not a diagnosis."""

from importlib import import_module
from typing import TYPE_CHECKING

from eupnea import _moved

__all__ = ["InputError", "ReadOptions", "Summary", "analyze"]

_moved.install()

_HOMES = {"InputError": "errors", "ReadOptions": "readers", "Summary": "messages", "analyze": "api"}

if TYPE_CHECKING:
    from eupnea.api import analyze
    from eupnea.errors import InputError
    from eupnea.messages import Summary
    from eupnea.readers import ReadOptions
else:

    def __getattr__(name: str) -> object:
        # Imported on first use, since every command and service begins with this module.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
