"""Last night's results and the live state for Home Assistant, by MQTT discovery."""

import eupnea  # noqa: F401 (it serves the names that have moved)
