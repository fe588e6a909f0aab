"""Heart: beat detection and an apnea probability a minute."""

import eupnea  # noqa: F401 (it serves the names that have moved)
