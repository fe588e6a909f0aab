"""What each sensor could not judge, and what to tell the sleeper about it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby

from eupnea.messages import HeartMinute, LeftOut, OximetryMinute, Summary
from eupnea.messages.causes import Cause, cause_in_words
from eupnea.text.wording import span

#: A cause is warned of if it lasts this long, or takes this share of the time with a signal.
NOTABLE_S, NOTABLE_SHARE = 15 * 60.0, 0.25
#: The ends of any recording are broken for about this long.
_SHORTEST_NOTED_S = 180.0

DEVICES = {"oximetry": "oximeter", "heart": "heart sensor"}
_CURES: dict[tuple[str, str], str] = {
    ("oximetry", Cause.BROKEN): "Check its fit, and keep it close to whatever records it.",
    ("oximetry", Cause.STUCK): "Check its battery and its connection, and restart it before the next night.",
    ("oximetry", Cause.SLOW): "The dips of apnea show only in a fresh reading every 8 s or faster.",
    ("oximetry", Cause.SHIFTED): "Lying on the hand, or a loose ring, does this.",
    (
        "heart",
        Cause.BROKEN,
    ): "Wet the electrodes, tighten the strap, and keep it close to whatever records it.",
    ("heart", Cause.STUCK): "Check its battery and its connection, and restart it before the next night.",
    ("heart", Cause.SMOOTHED): "Record true beat-to-beat (RR) intervals, not a heart rate.",
    ("heart", Cause.STEADY): "A pacemaker does this, and so does a stuck sensor.",
    ("heart", Cause.IRREGULAR): (
        "Poor contact can cause this, and so can a heart rhythm disorder such as atrial fibrillation: "
        "if it repeats, tell a doctor."
    ),
}


def stretches_left_out(
    sensor: str, minutes: Mapping[int, OximetryMinute | HeartMinute], duration_s: float
) -> Iterator[LeftOut]:
    """Neighbouring minutes with the same cause, as one. A service that sends no minutes leaves none out."""

    def cause_of(start_s: int) -> str | None:
        minute = minutes.get(start_s // 60)
        if minute and (minute.left_out or minute.valid_s):
            return minute.left_out
        return Cause.NO_SIGNAL

    for cause, group in groupby(range(0, int(duration_s) if minutes else 0, 60), cause_of):
        if cause:
            starts_s = list(group)
            length_s = round(min(starts_s[-1] + 60, duration_s) - starts_s[0], 3)
            yield LeftOut(t_s=float(starts_s[0]), duration_s=float(length_s), sensor=sensor, cause=str(cause))


def damaged_s(summary: Summary, sensor: str) -> Counter[str]:
    """By cause, the whole seconds in which a sensor gave a signal that could not be judged."""
    totals: Counter[str] = Counter()
    for stretch in summary.left_out:
        if stretch.sensor == sensor and stretch.cause != Cause.NO_SIGNAL:
            totals[stretch.cause] += round(stretch.duration_s)
    return totals


def warnings_of_damage(summary: Summary, sensor: str, judged_s: float) -> Iterator[str]:
    totals = damaged_s(summary, sensor)
    notable_s = max(min(NOTABLE_S, NOTABLE_SHARE * (judged_s + totals.total())), _SHORTEST_NOTED_S)
    for cause, length_s in totals.most_common():
        if length_s >= notable_s:
            text = (
                f"{span(length_s)} from the {DEVICES[sensor]} was left out because {cause_in_words(cause)}."
            )
            yield f"{text} {_CURES.get((sensor, cause), '')}".rstrip()
