"""Simulated nights through the real analyses, passed off as recorded ones so that every face takes them."""

from datetime import UTC, datetime

from msgspec.structs import replace

from eupnea.engine.pipeline import analyze_recording
from eupnea.messages.analysed import AnalysedNight
from eupnea.settings import Settings
from tests.support.report_nights import recording


def night(start_s, hours, ahi, sensors=("oximetry",), bed="bedroom", **changes):
    start = datetime.fromtimestamp(start_s, UTC)
    signals = recording(
        hours, sensors, seed=start.day, ahi=ahi, start=start, **{"simulated": False} | changes
    )
    analysed = analyze_recording(signals, Settings())
    return AnalysedNight(replace(analysed.start, bed=bed, night=f"{start:%Y%m%d-%H%M%S}"), list(analysed))
