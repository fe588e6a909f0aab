"""Training the minute models. Nothing here is imported while a night is analysed."""
