"""Wall time and its changes. A zone of None is this machine's."""

from datetime import UTC, datetime, tzinfo


def in_zone(moment: datetime, zone: tzinfo | None) -> datetime:
    """A wall time placed in `zone`, or a time that has its own zone shown there."""
    if moment.tzinfo is None and zone is not None:
        moment = moment.replace(tzinfo=zone)
    return moment.astimezone(UTC).astimezone(zone)


def clock_change_s(before: datetime, after: datetime, zone: tzinfo | None) -> float:
    """How far clocks were put forward between two successive wall times; negative if they were put back."""
    # If time seems to run backwards in the repeated hour, the later time is in its second pass.
    later = after.replace(fold=1) if after < before else after
    passed_s = in_zone(later, zone).timestamp() - in_zone(before, zone).timestamp()
    return round((after - before).total_seconds() - passed_s)
