"""Files for programs: a night as tables, JSON and EDF+."""
