"""Last night's results and the live state for Home Assistant, by MQTT discovery."""
