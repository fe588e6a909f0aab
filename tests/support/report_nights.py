"""Simulated nights through the real analyses. Their snores are the sleeper's own, which spares the audio."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from itertools import chain

import msgspec

from eupnea.engine.pipeline import analyze_recording
from eupnea.messages import NightResult, SnoreEvent, SoundMinute
from eupnea.messages.analysed import AnalysedNight
from eupnea.settings import Settings, load_settings
from eupnea.simulation import simulate_night, simulate_sleeper
from eupnea.storage.store import Store


def sound_minutes(starts_s, duration_s, levels_db=None, *, deaf=(), calibrated=True):
    """Minutes that hold a one-second snore at each start. The minutes numbered in `deaf` were not heard."""
    minutes = [[] for _ in range(math.ceil(duration_s / 60))]
    for i, t_s in enumerate(round(float(t_s), 2) for t_s in starts_s):
        level_db = 50.0 if levels_db is None else round(float(levels_db[i]), 1)
        minutes[int(t_s // 60)].append(SnoreEvent(t_s=t_s, duration_s=1.0, level_db=level_db, confidence=0.9))
    return [
        SoundMinute(
            t_s=60.0 * number,
            heard_s=[] if number in deaf else [(0.0, min(60.0, duration_s - 60 * number))],
            snores=[] if number in deaf else snores,
            calibrated=calibrated,
        )
        for number, snores in enumerate(minutes)
    ]


def recording(hours=2.0, sensors=("oximetry", "heart", "sound"), *, seed=0, ahi=20.0, **changes):
    night = simulate_night(hours, seed, [name for name in sensors if name != "sound"] or ["heart"], ahi)
    if "sound" in sensors:
        sleeper = simulate_sleeper(hours, seed, ahi)
        minutes = sound_minutes(
            sleeper.snores_s, sleeper.duration_s, sleeper.snore_levels_db, deaf=range(20, 25)
        )
        others, kinds = (night.messages, night.kinds) if len(sensors) > 1 else (tuple, set())
        night = replace(night, kinds={*kinds, SoundMinute}, messages=lambda: chain(others(), minutes))
    return replace(night, **changes)


@cache
def record(hours=2.0, sensors=("oximetry", "heart", "sound")):
    return analyze_recording(recording(hours, sensors), Settings())


def with_summary(night, **changes):
    summary = msgspec.structs.replace(night.summary, **changes)
    others = [message for message in night if not isinstance(message, NightResult)]
    return AnalysedNight(night.start, [*others, NightResult(summary=summary)])


def store_night(day, night, tags=(), bed="bedroom", **changes):
    """Store a summary and report as those of a recorded night in March 2026. It has no journal."""
    start = datetime(2026, 3, day, 23, tzinfo=UTC)
    stored = Store(load_settings()).at(bed, f"{start:%Y%m%d-%H%M%S}")
    stored.create()
    stored.write_report(
        with_summary(night, **{"start": f"{start:%Y-%m-%dT%H:%M:%S}", "simulated": False, **changes})
    )
    stored.set_tags(tags)
    return stored
