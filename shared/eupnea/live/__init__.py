"""The live driver: services that run for months, in one process or over MQTT."""
