"""A night as tables, EDF+ and words, for people and for other programs."""
