"""Sound files of any rate and length, decoded a few seconds at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.messages import AUDIO_RATE_HZ, MAX_NIGHT_S, Audio, Message, Notice
from eupnea.readers.containers import ends_early, is_unsized_wav, states_length
from eupnea.readers.file import File
from eupnea.readers.source import NoSignalError, Source, Track, check_duration

if TYPE_CHECKING:
    from av import AudioFrame, AudioStream, Packet
    from av.container import InputContainer

Samples = NDArray[np.float32]

LOWEST_RATE_HZ = 2000
BLOCK_SAMPLES = 2 * AUDIO_RATE_HZ
#: Timestamps that jump by less than this are rounding, not lost sound.
SMALLEST_GAP_S = 0.2


def read_audio(file: File, container: str) -> Source:
    with _opened(file, container) as opened:
        stream = opened.streams.audio[0]
        stated_s = float(stream.duration * stream.time_base) if stream.duration and stream.time_base else None
        stated_s = stated_s or (opened.duration or 0) / 1e6
        first = next(_decoded(opened), None)
    if first is None:
        raise NoSignalError(f"{file.name}: holds no sound that can be decoded")
    if not stated_s or not states_length(file, container):
        with _opened(file, container) as opened:
            stated_s = _counted_s(opened)
    check_duration(file.name, stated_s)
    if first[1] < LOWEST_RATE_HZ:
        raise InputError(f"{file.name}: sampled at {first[1]} Hz, which is too slow to be sound")

    def blocks() -> Iterator[Message]:
        heard_s = end_s = 0.0
        with _opened(file, container) as opened:
            for t_s, samples in _resampled(_decoded(opened)):
                heard_s += len(samples) / AUDIO_RATE_HZ
                end_s = t_s + len(samples) / AUDIO_RATE_HZ
                check_duration(file.name, end_s)
                yield Audio(t_s=t_s, pcm=samples.astype("<f4", copy=False).tobytes())
        track.end_s = end_s
        if ends_early(file, container) or end_s < stated_s - 0.5:
            text = f"{file.name} is cut short; the {end_s / 60:.1f} min that it holds were read."
            yield Notice(t_s=end_s, text=text)
        if heard_s < end_s - SMALLEST_GAP_S:
            text = f"{file.name} is damaged: {end_s - heard_s:.1f} s of it could not be heard."
            yield Notice(t_s=end_s, text=text)

    end_s = max(stated_s, 1.0)
    track = Track(kind=Audio, spans=[(0.0, end_s)], end_s=end_s, blocks=blocks, usable_s=end_s)
    return Source(name=file.name, clock=None, tracks=[track])


@contextmanager
def _opened(file: File, container: str) -> Iterator["InputContainer"]:
    import av

    settings = {"protocol_whitelist": "none"}
    if container == "wav" and is_unsized_wav(file):
        settings["ignore_length"] = "1"
    with file.open() as stream:
        try:
            opened = av.open(stream, "r", container, settings, metadata_errors="replace")
        except (av.FFmpegError, ValueError, OSError) as error:
            cause = "its index is missing, as when a recorder is not stopped" if container == "mov" else error
            raise InputError(
                f"{file.name}: unreadable sound file: {getattr(cause, 'strerror', cause)}"
            ) from None
        with opened:
            if not opened.streams.audio or opened.streams.audio[0].codec_context is None:
                raise NoSignalError(f"{file.name}: has no sound track that can be decoded")
            yield opened


def _packets(opened: "InputContainer") -> Iterator["Packet[AudioStream]"]:
    """The sound's packets, up to the point at which the container itself stops making sense."""
    import av

    with suppress(av.FFmpegError, IndexError):
        yield from opened.demux(opened.streams.audio[0])


def _counted_s(opened: "InputContainer") -> float:
    ticks = sum(packet.duration or 0 for packet in _packets(opened))
    return float(ticks * (opened.streams.audio[0].time_base or 0))


def _frames(opened: "InputContainer") -> Iterator["AudioFrame"]:
    import av

    for packet in _packets(opened):
        with suppress(av.FFmpegError):
            yield from packet.decode()


def _decoded(opened: "InputContainer") -> Iterator[tuple[float, int, Samples]]:
    """Time, rate and mono samples, a few seconds at once. Where frames were lost, time moves on."""
    import av

    fifo = av.AudioFifo()
    origin_s: float | None = None
    # The time of the first sample in the queue, and the queue's sample format.
    t_s, shape = 0.0, (1, "", 0)
    for frame in _frames(opened):
        stamp_s = frame.time or 0.0
        origin_s = stamp_s if origin_s is None else origin_s
        own_shape = (frame.sample_rate, frame.format.name, frame.layout.nb_channels)
        queued = fifo.samples
        end_s = t_s + queued / shape[0]
        jumped = end_s + SMALLEST_GAP_S < stamp_s - origin_s < MAX_NIGHT_S
        if jumped or own_shape != shape or queued >= 4 * shape[0]:
            if waiting := fifo.read():
                yield t_s, shape[0], _mono(waiting)
            t_s, shape, fifo = stamp_s - origin_s if jumped else end_s, own_shape, av.AudioFifo()
        frame.pts = None
        fifo.write(frame)
    if waiting := fifo.read():
        yield t_s, shape[0], _mono(waiting)


def _mono(frame: "AudioFrame") -> Samples:
    stored = frame.to_ndarray()
    channels = stored if frame.format.is_planar else stored.reshape(frame.samples, -1).T
    mono: Samples = channels[0].astype(np.float32)
    with np.errstate(all="ignore"):
        for channel in channels[1:]:
            mono += channel
        mono /= len(channels)
    if stored.dtype.kind == "f":
        mono = np.nan_to_num(mono, copy=False).clip(-1e5, 1e5)
    else:
        full_scale = 2 ** (8 * stored.itemsize - 1)
        mono -= full_scale if stored.dtype.kind == "u" else 0
        mono /= full_scale
    return mono


def _resampled(pieces: Iterator[tuple[float, int, Samples]]) -> Iterator[tuple[float, Samples]]:
    """Blocks at the analysis rate. Each unbroken stretch has its own resampler, so none smears over a gap."""
    import soxr

    piece = next(pieces, None)
    end_s = 0.0
    while piece:
        begin_s, rate_hz = max(piece[0], end_s), piece[1]
        resampler = soxr.ResampleStream(rate_hz, AUDIO_RATE_HZ, 1)
        held, sent, last = np.empty(0, np.float32), 0, False
        while piece and not last:
            t_s, _, samples = piece
            piece = next(pieces, None)
            last = not piece or piece[1] != rate_hz or piece[0] > t_s + len(samples) / rate_hz + 0.01
            if rate_hz != AUDIO_RATE_HZ:
                samples = resampler.resample_chunk(samples, last)
            held = np.concatenate([held, samples])
            while len(held) >= (1 if last else BLOCK_SAMPLES):
                block, held = held[:BLOCK_SAMPLES], held[BLOCK_SAMPLES:]
                yield begin_s + sent / AUDIO_RATE_HZ, block
                sent += len(block)
        end_s = begin_s + sent / AUDIO_RATE_HZ
