"""Snore timing: episodes, pauses, the snoring index and whole-night features."""
