"""The warnings that only a view of the whole night can give."""

from collections.abc import Iterator

from eupnea.messages import Summary
from eupnea.messages.bands import ENOUGH_S
from eupnea.text.advice import low_oxygen_unexplained

SHORT_NIGHT_S = 4 * 3600.0
LARGE_GAP_S = 1800.0
#: A longer night is a scheduled window, whose empty ends are time out of bed and no fault of a sensor.
LONGEST_SLEEP_S = 10 * 3600.0


def cautions(summary: Summary, worn_s: float, planned_kinds: set[str]) -> Iterator[str]:
    """`worn_s` runs from the first valid signal of any sensor to the last."""
    yield from _about_length(summary)
    yield from _about_gaps(summary, worn_s, planned_kinds)
    screening = summary.screening
    if screening.sensors_disagree:
        yield (
            f"The sensors disagree: oxygen suggests {screening.estimates['oximetry']:.0f} events an hour "
            f"and the heartbeat {screening.estimates['heart']:.0f}. The range covers both."
        )
    if summary.heart and summary.heart.irregular:
        yield (
            "The heartbeat was irregular, so it was left out of the result. Poor sensor contact can cause "
            "this, and so can a heart rhythm disorder: if it repeats, tell a doctor."
        )
    if low_oxygen_unexplained(summary):
        yield (
            "Oxygen was low for a good part of the recording. Apnea is not the only cause: lung or heart "
            "conditions, shallow breathing, high altitude and a badly fitting sensor are others."
        )
    if summary.snoring and summary.snoring.valid_s and not summary.snoring.calibrated:
        yield "The microphone is not calibrated, so snore loudness is relative, not a true sound level."


def _about_length(summary: Summary) -> Iterator[str]:
    screening = summary.screening
    sensors = {"oximetry": summary.oximetry, "heart": summary.heart}
    if screening.category != "insufficient":
        longest_s = max(figures.valid_s for name in screening.basis if (figures := sensors[name]))
        if longest_s < SHORT_NIGHT_S:
            yield (
                f"The result rests on only {_spell(longest_s)} of signal. "
                "With under 4 h, the worst part of the night may have been missed."
            )
        return
    longest_s = max((figures.valid_s for figures in sensors.values() if figures), default=0.0)
    if longest_s >= ENOUGH_S:
        yield "Under 1 h of the signal could be used to look for apnea, so the night was not screened."
    else:
        amount = f"only {_spell(longest_s)} of" if longest_s else "no"
        yield f"There was {amount} valid oxygen or heart signal. Screening for apnea needs at least 1 h."


def _about_gaps(summary: Summary, worn_s: float, planned_kinds: set[str]) -> Iterator[str]:
    expected_s = summary.duration_s if summary.duration_s <= LONGEST_SLEEP_S else worn_s
    for sensor, figures, kinds in (
        ("oximeter", summary.oximetry, {"spo2"}),
        ("heart sensor", summary.heart, {"ecg", "rr"}),
        ("microphone", summary.snoring, {"audio", "audio-level"}),
    ):
        if figures is None and not kinds & planned_kinds:
            continue
        if figures is None or not figures.valid_s:
            yield f"The {sensor} gave no usable signal."
        elif (lost_s := expected_s - figures.valid_s) >= min(LARGE_GAP_S, max(expected_s / 5, 300)):
            yield (
                f"The {sensor} gave no usable signal for {_spell(lost_s)} of {_spell(expected_s)}. "
                "That gap is left out of its figures, and says nothing about your breathing."
            )


def _spell(duration_s: float) -> str:
    hours, minutes = divmod(int(duration_s // 60), 60)
    parts = [f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count]
    return " ".join(parts) or f"{int(duration_s)} s"
