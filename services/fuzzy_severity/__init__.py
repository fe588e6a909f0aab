"""Hourly severity from snoring and oxygen, by a table of fuzzy rules."""

import eupnea  # noqa: F401 (it serves the names that have moved)
