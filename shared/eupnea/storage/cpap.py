"""The tag "cpap", which says of a stored night what `--cpap` says of a recording."""

from collections.abc import Iterable

from msgspec.structs import replace

from eupnea.messages import NightResult, OximetryMinute, Summary
from eupnea.messages.analysed import AnalysedNight
from eupnea.text.advice import with_advice

CPAP_TAG = "cpap"


def has_cpap_tag(tags: Iterable[str]) -> bool:
    return any(tag.casefold() == CPAP_TAG for tag in tags)


def without_cpap_tag(tags: Iterable[str]) -> list[str]:
    """The tags for a trend to compare. Nights on CPAP are set beside the others in any case."""
    return [tag for tag in tags if not has_cpap_tag([tag])]


def summary_with_cpap(summary: Summary, on_cpap: bool, lowest_pct: float | None = None) -> Summary:
    """The same figures, with the headline and advice for a night on CPAP or off it."""
    if summary.on_cpap == on_cpap:
        return summary
    return with_advice(replace(summary, on_cpap=on_cpap), lowest_pct)


def record_with_cpap(record: AnalysedNight, on_cpap: bool) -> AnalysedNight:
    levels_pct = (minute.lowest_pct for minute in record.of(OximetryMinute))
    lowest_pct = min((level for level in levels_pct if level), default=None)
    messages = (
        replace(message, summary=summary_with_cpap(message.summary, on_cpap, lowest_pct))
        if isinstance(message, NightResult)
        else message
        for message in record
    )
    start = replace(record.start, on_cpap=on_cpap)
    return AnalysedNight(start, messages, damaged=record.damaged, clips=record.clips)
