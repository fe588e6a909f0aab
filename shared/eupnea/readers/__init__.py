"""Readers of the files that people have. docs/formats.md lists them."""

from typing import TYPE_CHECKING

from eupnea.readers.options import ReadOptions

__all__ = ["ReadOptions", "open_night"]

if TYPE_CHECKING:
    from eupnea.readers.night import open_night
else:

    def __getattr__(name: str) -> object:
        # Every service reads its settings through `readers.text`, and should not pay for the rest.
        if name != "open_night":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from eupnea.readers.night import open_night

        return open_night
