"""As much of a night as can still be read, when its journal has expired or some file is damaged."""

from dataclasses import dataclass
from datetime import tzinfo

from eupnea.errors import InputError
from eupnea.messages import NightResult, NightStart, Summary
from eupnea.messages.analysed import AnalysedNight
from eupnea.storage.stored_night import StoredNight

#: The producer of a summary whose message is gone.
_SUMMARISER = "night-summary"


@dataclass(frozen=True)
class Remains:
    record: AnalysedNight
    #: Why the record has nothing but the summary, to follow "its journal"; empty if it has more.
    journal_loss: str = ""


def read_remains(night: StoredNight, zone: tzinfo | None, *, with_ecg: bool = False) -> Remains:
    """The journal and the stored summary, each standing in for what the other lacks."""
    summary = night.overview().summary
    try:
        fallback_start = night.start_from(summary, zone) if summary else None
        record = night.record(with_ecg=with_ecg, fallback_start=fallback_start)
    except (InputError, OSError) as error:
        loss = f"cannot be read ({error})" if night.journal_path.exists() else "has expired"
    else:
        if summary is None or any(not result.provisional for result in _results(record)):
            return Remains(record)
        others = [message for message in record if not isinstance(message, NightResult | NightStart)]
        if others:
            messages = [*others, _result(summary)]
            return Remains(AnalysedNight(record.start, messages, damaged=record.damaged, clips=record.clips))
        loss = "is damaged" if record.damaged else "has expired"
    if summary is None:
        lack = "its summary is damaged" if night.summary_path.exists() else "it has no summary"
        raise InputError(f"night {night.night}: {lack}, and its journal {loss}")
    return Remains(summary_record(night, summary, zone), loss)


def summary_record(night: StoredNight, summary: Summary, zone: tzinfo | None) -> AnalysedNight:
    """A night with no message but its summary."""
    return AnalysedNight(night.start_from(summary, zone), [_result(summary)])


def _result(summary: Summary) -> NightResult:
    return NightResult(
        producer=_SUMMARISER, provisional=summary.provisional, t_s=summary.duration_s, summary=summary
    )


def _results(record: AnalysedNight) -> list[NightResult]:
    return [message for message in record if isinstance(message, NightResult) and not message.shadow]
