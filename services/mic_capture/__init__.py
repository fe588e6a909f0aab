"""Microphone capture: timestamped audio frames, level and health."""
