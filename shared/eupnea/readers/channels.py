"""Choosing oximetry and ECG among the labelled channels of an EDF file or WFDB record."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.arrays import Floats
from eupnea.readers.options import ReadOptions
from eupnea.readers.source import NoSignalError, Source, Track
from eupnea.readers.tracks import (
    ECG_RATES_HZ,
    LONGEST_PERIOD_S,
    OximetryRun,
    SampleRun,
    ecg_track,
    spo2_track,
)

_SPO2 = re.compile(r"s[ap]\W?[o0]2|o2\W?sat|sat\W?o2|^osat|oxygen|saturation|^sat$|^oxy?$")
_PULSE = re.compile(r"puls|heart\W?rate|(?<![a-z])(h\.?r|pr|bpm|hf|fc)(?![a-z])")
_ECG = re.compile(r"e[ck]g|^(lead\W?)?(ml)?(i{1,3}|av[rlf]|m?v[1-6]?|mcl1|cm[25])$")
_NOT_THE_SIGNAL = re.compile(
    r"stat|qual|pleth|wave|alarm|imp|amp|transit|resp|rate.*e[ck]g|e[ck]g.*(rate|hr)"
)


@dataclass(frozen=True)
class Channel:
    """`read(first, last)` gives those samples in `unit`, with NaN for one that was lost."""

    label: str
    unit: str
    rate_hz: float
    runs: Sequence[SampleRun]
    read: Callable[[int, int], Floats]


def add_tracks(source: Source, channels: Sequence[Channel], options: ReadOptions) -> None:
    """Give `source` the best oximetry channel and the best ECG, of those named in `options` if any are."""
    wanted = {label.casefold() for label in options.channels}
    named = [channel for channel in channels if channel.label.casefold() in wanted]
    if wanted and not named:
        raise NoSignalError(f"{source.name}: has no channel that --channel names, only {_labels(channels)}")
    if named:
        oximetry = [c for c in named if _is(c, _SPO2) or c.rate_hz < ECG_RATES_HZ[0] or "%" in c.unit]
        leads = [channel for channel in named if channel not in oximetry]
    else:
        oximetry = [channel for channel in channels if _is(channel, _SPO2)]
        leads = [channel for channel in channels if _is(channel, _ECG)]
    # A fast channel named "Pulse" with no unit of rate is the pulse wave.
    rates = [c for c in channels if _is(c, _PULSE) and not _in_volts(c)]
    fastest_hz = max((channel.rate_hz for channel in oximetry), default=0)
    per_minute = [c for c in rates if re.search("bpm|min", c.unit.casefold())]
    pulse = next(iter(per_minute + [c for c in rates if c.rate_hz <= max(fastest_hz, 16)]), None)

    for kind, candidates in (("oxygen saturation", oximetry), ("ECG", leads)):
        tracks = [_ecg(c) if candidates is leads else _oximetry(c, pulse) for c in candidates]
        usable = [track for track in tracks if track and track.usable_s]
        if usable:
            # The first channel is the recorder's own choice; a later one has to be clearly fuller.
            most_s = max(track.usable_s for track in usable)
            source.tracks.append(next(track for track in usable if track.usable_s >= 0.9 * most_s))
        elif candidates:
            source.warnings.append(f"{source.name}: no usable {kind} in {_labels(candidates)}.")
    if not source.tracks and (oximetry or leads):
        raise NoSignalError(f"{source.name}: no readings in {_labels(oximetry + leads)}")
    if not source.tracks:
        raise NoSignalError(
            f"{source.name}: no channel is labelled as SpO2 or ECG; it has {_labels(channels)}, "
            "and --channel picks one"
        )


def _is(channel: Channel, pattern: re.Pattern[str]) -> bool:
    label = channel.label.casefold().replace("_", " ")
    return bool(pattern.search(label)) and not _NOT_THE_SIGNAL.search(label)


def _in_volts(channel: Channel) -> bool:
    return channel.unit.casefold().endswith("v")


def _labels(channels: Sequence[Channel]) -> str:
    return ", ".join(repr(channel.label) for channel in channels[:40]) or "no channels"


def _ecg(channel: Channel) -> Track | None:
    if channel.rate_hz < ECG_RATES_HZ[0]:
        return None
    return ecg_track(channel.read, channel.runs, channel.rate_hz, channel.unit)


def _oximetry(channel: Channel, pulse: Channel | None) -> Track | None:
    if channel.rate_hz < 1 / LONGEST_PERIOD_S:
        return None
    # Keep at most four readings a second, so that a night of a fast channel never sits in memory.
    step = int(np.ceil(channel.rate_hz / 4 - 1e-6))
    period_s = step / channel.rate_hz
    runs = []
    for index, run in enumerate(channel.runs):
        spo2 = _pick(channel, run, np.arange(0, run.size, step))
        pulse_bpm = None
        if pulse is not None:
            beside = pulse.runs[index]
            at = (np.arange(len(spo2)) * period_s * pulse.rate_hz + 1e-6).astype(int)
            pulse_bpm = _pick(pulse, beside, np.minimum(at, beside.size - 1))
        runs.append(OximetryRun(run.t_s, period_s, spo2, pulse_bpm))

    values = np.concatenate([np.empty(0), *(run.spo2_pct for run in runs)])
    readings = values[values > 0.3]
    scale = 100 if len(readings) and readings.max() <= 1.001 and len(np.unique(readings)) > 1 else 1
    likely = np.count_nonzero((readings * scale >= 50) & (readings * scale <= 100.05))
    # An amplifier's spare input may be named for an oximeter that was never plugged into it.
    if _in_volts(channel) and likely < 0.8 * len(values):
        return None
    return spo2_track([run._replace(spo2_pct=run.spo2_pct * scale) for run in runs]) if likely else None


def _pick(channel: Channel, run: SampleRun, indices: NDArray[np.int_]) -> Floats:
    """The samples of a run at rising `indices`."""
    pieces = [np.empty(0)]
    for first in range(0, len(indices), 4096):
        at = indices[first : first + 4096] + run.first
        pieces.append(channel.read(int(at[0]), int(at[-1]) + 1)[at - at[0]])
    return np.concatenate(pieces)
