"""Checks against real parts that are too heavy for `make test`. Each has its own make target."""
