"""Simulated nights held in memory, for the drivers' tests."""

from dataclasses import replace
from functools import cache

from eupnea.simulation import simulate_night


@cache
def held_night(hours=1.2, sensors=("oximetry", "heart")):
    recording = simulate_night(hours=hours, seed=3, sensors=sensors)
    messages = list(recording.messages())
    return replace(recording, messages=lambda: iter(messages))
