"""One answer for the night, and its report."""
