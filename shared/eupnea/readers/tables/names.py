"""What a column holds, by its name."""

import re

from eupnea.readers.labels import Label, classify

SIGNALS = ("spo2", "rr", "ecg", "red", "ir")
#: Each signal as a message names it.
SIGNAL_TITLES = {"spo2": "SpO2", "rr": "RR", "ecg": "ECG", "red": "red", "ir": "infrared"}
#: Seconds in each unit of a column of elapsed time.
TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

Name = Label


def meaning(cell: str) -> Name:
    """The role and unit in a column's name; either is "" if it is not known."""
    name = classify(cell)
    # In a table "i" counts the rows and "V1" is any variable; neither is a lead of an ECG.
    return Name("", "") if re.fullmatch(r"i|v\d?", cell.strip().lower()) else name
