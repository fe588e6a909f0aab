"""Open sleep-apnea screening for the home. A screen, not a diagnosis."""
