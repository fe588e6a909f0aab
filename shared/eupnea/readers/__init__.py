"""Readers of the files that people have. docs/formats.md lists them."""

from typing import TYPE_CHECKING

from eupnea.readers.options import ReadOptions

__all__ = ["ReadOptions", "open_night"]

if TYPE_CHECKING:
    from eupnea.readers.combine import open_night
else:

    def __getattr__(name: str) -> object:
        # Commands name `ReadOptions` in their flags, and `--help` should not wait for NumPy.
        if name != "open_night":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from eupnea.readers.combine import open_night

        return open_night
