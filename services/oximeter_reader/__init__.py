"""Live oximeters: MAX30102, Wellue rings, EMAY SleepO2, Contec CMS50 and standard Bluetooth ones."""

import eupnea  # noqa: F401 (it serves the names that have moved)
