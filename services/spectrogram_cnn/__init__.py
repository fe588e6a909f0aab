"""Snore detection: audio in, one event per snore out."""

import eupnea  # noqa: F401 (it serves the names that have moved)
