"""Live oximeters: MAX30102, Wellue O2Ring and Contec CMS50."""

import eupnea  # noqa: F401 (it serves the names that have moved)
