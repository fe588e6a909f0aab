"""Snore detection: audio in, one event per snore out."""
