"""One answer for the night."""

import eupnea  # noqa: F401 (it serves the names that have moved)
