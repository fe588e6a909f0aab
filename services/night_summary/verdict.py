"""From each sensor's findings to one AHI estimate, its range and its category."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from eupnea.messages import Oximetry, Screening
from eupnea.messages.bands import AHI_BANDS, ENOUGH_S, category_of
from eupnea.messages.figures import judged_s
from night_summary.calibration import FULL_NIGHT_H, Calibration

#: A sensor has no say if under this share of its signal could be judged.
LEAST_JUDGED_SHARE = 0.5
#: No sleeper has more events an hour, since each lasts 10 s and ends in a few breaths.
HIGHEST_AHI = 150.0
#: Estimates this far apart as square roots (4 and 16, 9 and 25) are not telling the same story.
DISAGREEMENT = 2.0


@dataclass(frozen=True)
class Estimate:
    """One sensor's AHI, and how much signal it rests on."""

    ahi: float
    valid_s: float


def speaks_for_the_night(oximetry: Oximetry) -> bool:
    """Holes and faults may follow the apneas, and then the minutes that they spared are the quiet ones."""
    return judged_s(oximetry) >= LEAST_JUDGED_SHARE * oximetry.valid_s and not oximetry.holes_hide_falls


def apnea_minutes_per_h(probabilities: Sequence[float | None], valid_s: float) -> float | None:
    """The expected number in an hour of judged minutes, which is steadier than a count of those over 0.5."""
    judged = [probability for probability in probabilities if probability is not None]
    # The few minutes that a broken signal spared would not speak for the night.
    if 60 * len(judged) < LEAST_JUDGED_SHARE * max(valid_s, ENOUGH_S):
        return None
    return 60 * math.fsum(judged) / len(judged)


def oximetry_ahi(minutes_per_h: float | None, odi3: float | None, calibration: Calibration) -> float | None:
    """Minutes see apneas with little desaturation; desaturations see the scattered events of mild nights."""
    by_minutes = None if minutes_per_h is None else calibration.from_minutes(minutes_per_h)
    by_odi = calibration.from_odi(odi3) if odi3 is not None and 0 <= odi3 <= 360 else None
    if by_minutes is None or by_odi is None:
        return by_odi if by_minutes is None else by_minutes
    return _blend(by_minutes, by_odi, calibration.odi_weight)


def heart_ahi(minutes_per_h: float | None, own: float | None, calibration: Calibration) -> float | None:
    """The heart service's own estimate, since it knows its model's errors; failing that, from its minutes."""
    if own is not None and 0 <= own < math.inf:
        return own
    return None if minutes_per_h is None else calibration.from_minutes(minutes_per_h)


def screen(
    oximetry: Estimate | None, heart: Estimate | None, usable_s: float, calibration: Calibration
) -> Screening:
    """The verdict, without its words."""
    offered = {"oximetry": oximetry, "heart": heart}
    heard = {name: found for name, found in offered.items() if found and found.valid_s >= ENOUGH_S}
    if not heard:
        return Screening(category="insufficient", usable_s=usable_s)

    # With one sensor these are the same estimate.
    first, last = next(iter(heard.values())), next(reversed(heard.values()))
    heart_part = float("heart" in heard)
    if len(heard) == 2:
        heart_say = calibration.heart_weight * last.valid_s
        heart_part = heart_say / (heart_say + (1 - calibration.heart_weight) * first.valid_s)
    ahi = _shown(_blend(first.ahi, last.ahi, heart_part))
    if category_of(max(first.ahi, last.ahi)) == "severe":
        # One sensor may be outvoted, but not into an all-clear.
        ahi = max(ahi, float(AHI_BANDS["mild"]))

    hours = max(first.valid_s, last.valid_s) / 3600
    margin = math.hypot(
        max(calibration.oximetry_margin, heart_part * calibration.heart_margin),
        calibration.short_night_margin * math.sqrt(max(1 / hours - 1 / FULL_NIGHT_H, 0)),
    )
    low, high = max(math.sqrt(ahi) - margin, 0) ** 2, (math.sqrt(ahi) + margin) ** 2
    apart = abs(math.sqrt(first.ahi) - math.sqrt(last.ahi)) >= DISAGREEMENT
    disagree = apart and category_of(first.ahi) != category_of(last.ahi)
    if disagree:
        low, high = min(low, first.ahi, last.ahi), max(high, first.ahi, last.ahi)
    return Screening(
        category=category_of(ahi),
        ahi_estimate=ahi,
        ahi_range=(_shown(math.floor(low)), _shown(math.ceil(high))),
        basis=list(heard),
        usable_s=usable_s,
        estimates={name: _shown(found.ahi) for name, found in heard.items()},
        sensors_disagree=disagree,
    )


def _blend(first: float, second: float, second_part: float) -> float:
    return ((1 - second_part) * math.sqrt(first) + second_part * math.sqrt(second)) ** 2


def _shown(ahi: float) -> float:
    return round(min(float(ahi), HIGHEST_AHI), 1)
