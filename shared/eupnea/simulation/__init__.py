"""A seeded, simulated night, for the demo, tests and benchmarks. It is no evidence of accuracy."""

from eupnea.simulation.simulate import SENSORS, simulate_night
from eupnea.simulation.sleeper import Sleeper, simulate_sleeper

__all__ = ["SENSORS", "Sleeper", "simulate_night", "simulate_sleeper"]
