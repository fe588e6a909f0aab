"""Errors that a user can act on."""


class InputError(ValueError):
    """Bad input or settings. The text is one line that names the file or key, the cause and any cure.

    The command line prints it and exits with 2.
    """


class UnavailableError(OSError):
    """A server or device that is needed cannot be reached, or refuses. The command line exits with 1."""
