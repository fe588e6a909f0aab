"""Results and service health to InfluxDB."""
