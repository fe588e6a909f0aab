"""Training and evaluation. Nothing here is imported while a night is analysed."""
