"""Decoding text, and putting times and results in words."""
