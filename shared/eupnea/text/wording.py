"""Times and results in words, the same in the terminal and in the report."""

from datetime import datetime, timedelta

from eupnea.messages import MAX_NIGHT_S, Hour, Snoring, Summary


def span(seconds: float) -> str:
    """A length of time, such as "7 h 05 min", "6 min 36 s" or "20 s"."""
    whole = round(seconds)
    if whole >= 3570:
        hours, minutes = divmod(round(whole / 60), 60)
        return f"{hours} h {minutes:02d} min"
    minutes, rest = divmod(whole, 60)
    return f"{minutes} min" + (f" {rest} s" if rest else "") if minutes else f"{rest} s"


def figure(value: float | None, unit: str = "", digits: int = 1) -> str:
    """A number with its unit, or "n/a"."""
    return "n/a" if value is None else f"{value:.{digits}f} {unit}".rstrip()


def started(summary: Summary) -> datetime | None:
    """The wall time at the night's start, if it is known."""
    try:
        return datetime.fromisoformat(summary.start or "").replace(tzinfo=None)
    except ValueError:
        return None


def clock(summary: Summary, t_s: float, *, seconds: bool = False) -> str:
    """A moment of the night on the clock, or as "+1:30" from the start where there was no clock."""
    t_s = min(max(t_s, 0), MAX_NIGHT_S)
    if start := started(summary):
        return f"{start + timedelta(seconds=t_s):{'%H:%M:%S' if seconds else '%H:%M'}}"
    whole = int(t_s)
    return f"+{whole // 3600}:{whole // 60 % 60:02d}" + (f":{whole % 60:02d}" if seconds else "")


def hour_grade(hour: Hour) -> str:
    """An hour's category; "at least" marks a lower bound, except where nothing is worse."""
    bounded = hour.partial and hour.category not in ("unknown", "critical")
    return f"at least {hour.category}" if bounded else hour.category


def snore_count(snoring: Snoring) -> int:
    """A provisional summary has the rate but not the list."""
    return len(snoring.events) or round((snoring.snores_per_h or 0) * snoring.valid_s / 3600)


def level_unit(summary: Summary) -> str:
    return "dB SPL" if summary.snoring and summary.snoring.calibrated else "dBFS"


def printable(text: str) -> str:
    """Text for a terminal, which would obey control characters in a file name."""
    return "".join(character if character.isprintable() else "?" for character in text)
