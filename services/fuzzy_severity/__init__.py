"""Hourly severity from snoring and oxygen, by a table of fuzzy rules."""
