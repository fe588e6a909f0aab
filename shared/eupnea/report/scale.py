"""The AHI scale on which a page places an estimate."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from eupnea.messages.bands import AHI_BANDS

#: Each of the four bands has a quarter of its width.
_SCALE_AHI = (*AHI_BANDS.values(), 90)


def band_limits() -> Iterator[tuple[str, str]]:
    for (band, begins), ends in zip_longest(AHI_BANDS.items(), list(AHI_BANDS.values())[1:]):
        if ends is None:
            yield band, f"{begins} and up"
        else:
            yield band, f"{begins} to {ends}" if begins else f"under {ends}"


def scale_percent(ahi: float) -> float:
    return round(float(np.interp(ahi, _SCALE_AHI, np.linspace(0, 100, len(_SCALE_AHI)))), 1)
