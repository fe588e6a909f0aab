"""Every result and each service's health into InfluxDB, for Grafana."""

import eupnea  # noqa: F401 (it serves the names that have moved)
