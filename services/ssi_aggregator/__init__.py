"""Snore timing: episodes, pauses, the snoring index and whole-night features."""

import eupnea  # noqa: F401 (it serves the names that have moved)
