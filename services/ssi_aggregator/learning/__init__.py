"""Training the classifiers of nights. Nothing here is imported while a night is analysed."""
