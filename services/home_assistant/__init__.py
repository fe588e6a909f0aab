"""Last night's results and live state as Home Assistant entities."""
