"""Measuring the saturation curves. Nothing here is imported while a night is analysed."""
