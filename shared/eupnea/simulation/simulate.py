"""A simulated night as a recording."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime

from eupnea.errors import InputError
from eupnea.messages import MAX_NIGHT_S, Audio, Ecg, Message, RrIntervals, Spo2
from eupnea.messages.recording import Recording
from eupnea.simulation import body, sound
from eupnea.simulation.sleeper import Sleeper, simulate_sleeper

#: "heart" is a strap that reports beat intervals; "ecg" is the same heart as a waveform.
SENSORS: dict[str, tuple[type[Message], Callable[[Sleeper, int], Iterator[Message]]]] = {
    "oximetry": (Spo2, body.oximeter),
    "heart": (RrIntervals, body.strap),
    "ecg": (Ecg, body.ecg),
    "sound": (Audio, sound.microphone),
}

_START = datetime(2026, 1, 10, 22, 30, tzinfo=UTC)
_MAX_AHI = 90


def simulate_night(
    hours: float = 7.0,
    seed: int = 0,
    sensors: Iterable[str] = ("oximetry", "heart", "sound"),
    ahi: float = 20.0,
    start: datetime = _START,
) -> Recording:
    """A night whose `sensors` all witness the same apneas, about `ahi` an hour.

    The oximeter is off the finger for 3 % of it. A seed gives each sensor the same signal whichever others
    are chosen, and `simulate_sleeper(hours, seed, ahi)` gives the truth behind them.
    """
    names = list(dict.fromkeys(sensors))
    if not names or not SENSORS.keys() >= set(names):
        raise InputError(f"cannot simulate the sensors {names}: choose from {', '.join(SENSORS)}")
    if not 10 <= hours * 3600 <= MAX_NIGHT_S:
        raise InputError(
            f"cannot simulate {hours:g} hours: a night lasts from 10 s to {MAX_NIGHT_S / 3600:g} h"
        )
    if not 0 <= ahi <= _MAX_AHI:
        raise InputError(f"cannot simulate an AHI of {ahi:g}: choose from 0 to {_MAX_AHI}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    sleeper = simulate_sleeper(hours, seed, ahi)

    def messages() -> Iterator[Message]:
        streams = (SENSORS[name][1](sleeper, seed) for name in names)
        yield from heapq.merge(*streams, key=lambda message: message.t_s)

    return Recording(
        start=start,
        duration_s=float(sleeper.duration_s),
        kinds={SENSORS[name][0] for name in names},
        messages=messages,
        sources=[f"simulated {name}" for name in names],
        simulated=True,
    )
