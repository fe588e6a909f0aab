"""Live heart sensors: AD8232, Polar H10 and standard Bluetooth straps."""

import eupnea  # noqa: F401 (it serves the names that have moved)
