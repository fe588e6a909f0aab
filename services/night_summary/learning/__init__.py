"""Fitting the verdict. Nothing here is imported while a night is analysed."""
