"""Sound: audio, snores and their timing.

A `level_db` is dB SPL where `calibrated` is true, and otherwise dBFS: 20 log10 of the RMS, with full scale 1.
"""

from msgspec import Struct

from eupnea.messages.base import Message, Probability

AUDIO_RATE_HZ = 16_000


class Audio(Message, kw_only=True, frozen=True):
    """Mono 16 kHz little-endian float32 samples from `t_s`. Time that no frame covers is a gap.

    It travels by ZeroMQ alone: never through the broker, never to disk. dBFS + `calibration_db` is dB SPL.
    """

    kind = "audio"
    stored = False

    pcm: bytes
    calibration_db: float | None = None


class AudioLevel(Message, kw_only=True, frozen=True):
    """The microphone's mean level over `duration_s`."""

    kind = "audio-level"

    duration_s: float
    level_db: float
    calibrated: bool = False


class Snore(Message, kw_only=True, frozen=True):
    """News of one snore that began at `t_s`, sent as soon as it is heard. The record is `sound-minute`."""

    kind = "snore"
    stored = False

    duration_s: float
    level_db: float
    confidence: Probability
    calibrated: bool = False


class SnoreEvent(Struct, kw_only=True, frozen=True):
    """One snore; `t_s` is its start, from the night's start."""

    t_s: float
    duration_s: float
    level_db: float
    confidence: float


class SoundMinute(Message, kw_only=True, frozen=True):
    """The snores that began in the minute from `t_s`, a multiple of 60.

    `heard_s` lists the (from, to) seconds of the minute in which the microphone worked, so that a quiet
    minute differs from a deaf one.
    """

    kind = "sound-minute"

    heard_s: list[tuple[float, float]]
    snores: list[SnoreEvent]
    calibrated: bool = False


class SnoreEpisode(Message, kw_only=True, frozen=True):
    """Three or more snores, each within 10 s of the last."""

    kind = "snore-episode"

    duration_s: float
    snores: int


class SnorePause(Message, kw_only=True, frozen=True):
    """A silence of 10 to 100 s inside snoring, all of it heard."""

    kind = "snore-pause"

    duration_s: float


class SnoringMinute(Message, kw_only=True, frozen=True):
    """Counts for the minute from `t_s`: its snores, their mean level, and the episodes that began in it."""

    kind = "snoring-minute"

    valid_s: float
    snores: int
    episodes: int
    level_db: float | None = None
    calibrated: bool = False


class Snoring(Struct, kw_only=True, frozen=True):
    """A night's snoring. Rates are per hour heard; a feature is null when there are too few snores for it.

    `model_category` is the AHI band by a classifier that the user trained. It is no part of the screening.
    """

    valid_s: float
    episodes_per_h: float | None = None
    snores_per_h: float | None = None
    pauses_per_h: float | None = None
    mean_level_db: float | None = None
    calibrated: bool = False
    events: list[SnoreEvent] = []
    features: dict[str, float | None] = {}
    model_category: str | None = None


class SnoringTotals(Message, kw_only=True, frozen=True):
    """The night's snoring figures: provisional (no events or features) while it runs, final at its end."""

    kind = "snoring-totals"
    max_bytes = 8 * 1024 * 1024

    figures: Snoring
