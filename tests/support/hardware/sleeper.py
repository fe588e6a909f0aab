"""A simulated finger, and the night that sensors would have sent of it."""

import math
from datetime import UTC, datetime

import numpy as np

from eupnea.engine.discovery import enabled_services
from eupnea.engine.plan import local_text, make_plan, night_name
from eupnea.engine.streams import Outbox
from eupnea.messages import AudioLevel, NightStart, Notice, RrIntervals, SnoreEvent, SoundMinute, Spo2

GAP_NOTICE, HEART_NOTICE = "oximeter-reader had no signal for a time", "ecg-reader has something to say"


def finger(seed=0, hours=8):
    """`reading(time_s)`, with a dip of 6 points about every two minutes and a pulse that wanders."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(hours * 3600)
    phase = np.cumsum(np.repeat(rng.uniform(0.6, 1.4, len(seconds) // 120), 120)) * math.pi / 60
    spo2 = np.rint(96 - np.maximum(0, 12 * np.sin(phase) - 6)).astype(int).tolist()
    pulse = (
        np.rint(np.interp(seconds, seconds[::30], rng.uniform(52, 72, len(seconds) // 30)))
        .astype(int)
        .tolist()
    )
    return lambda time_s: (spo2[int(time_s)], pulse[int(time_s)])


def sent_night(settings, start_utc_s, minutes, reading, *, others):
    """The sensors' messages, from each one's start to its `done`. `others` adds a strap and a microphone."""
    sent = {"oximeter-reader": [Notice(text=GAP_NOTICE)]}
    for t_s in range(0, 60 * minutes, 60):
        rows = [reading(t_s + second) or (None, None) for second in range(60)]
        spo2, pulse = map(list, zip(*rows, strict=True))
        if any(spo2):
            sent["oximeter-reader"].append(Spo2(t_s=t_s, period_s=1, spo2_pct=spo2, pulse_bpm=pulse))
        if others:
            beats = RrIntervals(
                t_s=t_s, offsets_s=list(range(60)), rr_ms=[990 + 5 * (n % 5) for n in range(60)]
            )
            snores = [
                SnoreEvent(t_s=t_s + 4 * n, duration_s=1, level_db=-30, confidence=0.9) for n in range(5)
            ]
            sent.setdefault("ecg-reader", [Notice(text=HEART_NOTICE)]).append(beats)
            sent.setdefault("spectrogram-cnn", []).extend(
                [
                    SoundMinute(t_s=t_s, heard_s=[(0, 60)], snores=snores),
                    AudioLevel(t_s=t_s, duration_s=60, level_db=-50),
                ]
            )
    kinds = {name: {type(message) for message in messages} for name, messages in sent.items()}
    kinds["oximeter-reader"].add(Spo2)
    began = datetime.fromtimestamp(start_utc_s, UTC)
    start = NightStart(
        bed=settings.bed,
        night=night_name(began),
        start_utc_s=start_utc_s,
        start=local_text(began),
        planned_s=60 * minutes,
        plan=make_plan(kinds, enabled_services(settings)),
        sources=sorted(sent),
        live=True,
    )
    for name, messages in sent.items():
        outbox = Outbox(start, name)
        yield from map(outbox.stamp, [start, *messages])
        yield outbox.done(60 * minutes)
