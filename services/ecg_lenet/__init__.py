"""Heart: beat detection and an apnea probability a minute."""
