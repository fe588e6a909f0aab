"""Every result and each service's health into InfluxDB, for Grafana."""
