"""Simulated nights held in memory, for the drivers' tests."""

from dataclasses import replace
from functools import cache

from eupnea.messages import RrIntervals, Spo2
from eupnea.simulation import simulate_night


@cache
def held_night(hours=1.2, sensors=("oximetry", "heart")):
    recording = simulate_night(hours=hours, seed=3, sensors=sensors)
    messages = list(recording.messages())
    return replace(recording, messages=lambda: iter(messages))


def in_blocks(recording, size):
    """The same night with `size` readings or beats in a message."""
    return replace(recording, messages=lambda: (b for m in recording.messages() for b in _cut(m, size)))


def _cut(message, size):
    if isinstance(message, Spo2):
        for at in range(0, len(message.spo2_pct), size):
            part = {name: getattr(message, name)[at : at + size] for name in ("spo2_pct", "pulse_bpm")}
            yield Spo2(t_s=message.t_s + at * message.period_s, period_s=message.period_s, **part)
    elif isinstance(message, RrIntervals):
        for at in range(0, len(message.rr_ms), size):
            first_s = message.offsets_s[at]
            offsets_s = [offset_s - first_s for offset_s in message.offsets_s[at : at + size]]
            yield RrIntervals(
                t_s=message.t_s + first_s, offsets_s=offsets_s, rr_ms=message.rr_ms[at : at + size]
            )
    else:
        yield message
