"""Readers of the files that people have. docs/formats.md lists them."""

from eupnea.readers.night import open_night
from eupnea.readers.options import ReadOptions

__all__ = ["ReadOptions", "open_night"]
