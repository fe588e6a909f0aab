"""A summary as one row of the cohort table."""

from eupnea.messages import Summary

#: Each column of figures, and where the summary holds it.
_FIGURES = {
    "start": "start",
    "duration_s": "duration_s",
    "category": "screening.category",
    "ahi_estimate": "screening.ahi_estimate",
    "usable_s": "screening.usable_s",
    "oximetry_valid_s": "oximetry.valid_s",
    "odi3": "oximetry.odi3",
    "odi4": "oximetry.odi4",
    "mean_pct": "oximetry.mean_pct",
    "min_pct": "oximetry.min_pct",
    "t90_s": "oximetry.t90_s",
    "heart_valid_s": "heart.valid_s",
    "mean_bpm": "heart.mean_bpm",
    "snoring_valid_s": "snoring.valid_s",
    "snores_per_h": "snoring.snores_per_h",
    "episodes_per_h": "snoring.episodes_per_h",
}
SUMMARY_COLUMNS = (*_FIGURES, "ahi_low", "ahi_high", "basis", "files", "warnings")


def summary_columns(summary: Summary) -> dict[str, object]:
    low, high = summary.screening.ahi_range or (None, None)
    return {
        **{name: _figure(summary, path) for name, path in _FIGURES.items()},
        "ahi_low": low,
        "ahi_high": high,
        "basis": "+".join(summary.screening.basis),
        "files": " | ".join(summary.sources),
        "warnings": " | ".join(summary.warnings),
    }


def _figure(summary: Summary, path: str) -> object:
    """None if the sensor is absent."""
    value: object = summary
    for name in path.split("."):
        value = None if value is None else getattr(value, name)
    return value
