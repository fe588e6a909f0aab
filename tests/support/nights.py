"""Simulated nights held in memory, for the drivers' tests."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

from eupnea.simulation import simulate_night


@cache
def held_night(hours=1.2, sensors=("oximetry", "heart")):
    recording = simulate_night(hours=hours, seed=3, sensors=sensors)
    messages = list(recording.messages())
    return replace(recording, messages=lambda: iter(messages))


def dated_night(day, hours=0.1):
    """A short night of oximetry in March 2026, passed off as recorded."""
    start = datetime(2026, 3, day, 22, tzinfo=UTC)
    return replace(held_night(hours, ("oximetry",)), start=start, simulated=False)
