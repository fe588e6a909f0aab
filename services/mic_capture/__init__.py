"""Microphone capture: timestamped audio frames, level and health."""

import eupnea  # noqa: F401 (it serves the names that have moved)
