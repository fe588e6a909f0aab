"""The measurements behind `eupnea evaluate spectrogram-cnn`, each made with the service's own code."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.arrays import Floats, Samples
from eupnea.messages import AUDIO_RATE_HZ
from spectrogram_cnn.blocks import BlockCutter
from spectrogram_cnn.detection import ScoredSound, SnoreFinder, find_snores
from spectrogram_cnn.detectors import Detector
from spectrogram_cnn.learning.augment import rms
from spectrogram_cnn.learning.clips import Clip

Span = tuple[float, float]
#: What happens to a clip on its way to the detector.
Condition = Callable[[Samples], Samples]

ROOM_NOISE_DB = -70.0
FAN_BELOW_DB = 10.0
_HUM_HZ = 120
_GAP_S = 3


def _pink_noise(count: int, seed: int) -> Floats:
    """With an RMS of 1, and flat below 50 Hz."""
    hz = np.fft.rfftfreq(count, 1 / AUDIO_RATE_HZ)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    noise = np.fft.irfft(spectrum / np.maximum(hz, 50) ** 0.5, count)
    return noise / rms(noise)


def unchanged(samples: Samples) -> Samples:
    return samples


def in_room(samples: Samples, seed: int = 0) -> Samples:
    """Over a quiet room's noise, in 16 bits."""
    noisy = samples + _pink_noise(len(samples), seed) * 10 ** (ROOM_NOISE_DB / 20)
    return (np.round(noisy * 32768) / 32768).astype(np.float32)


def quieter(samples: Samples) -> Samples:
    """20 dB down, while the room's noise stays where it is."""
    return in_room(samples / np.float32(10))


def with_fan(samples: Samples) -> Samples:
    """With a simulated fan, pink noise and a hum, `FAN_BELOW_DB` under the clip."""
    hum = np.sin(2 * np.pi * _HUM_HZ * np.arange(len(samples)) / AUDIO_RATE_HZ)
    fan = _pink_noise(len(samples), seed=1) + 0.5 * hum
    return (samples + fan * rms(samples) / rms(fan) * 10 ** (-FAN_BELOW_DB / 20)).astype(np.float32)


def clip_scores(detector: Detector, clips: Sequence[Clip], condition: Condition = unchanged) -> list[float]:
    """The highest confidence in each clip, played alone."""
    return [
        max((sound.confidence for sound in find_snores(detector, condition(clip.samples))), default=0.0)
        for clip in clips
    ]


def average_precision(labels: Sequence[bool], scores: Sequence[float]) -> float:
    truth, values = np.array(labels), np.array(scores)
    return float(np.mean([truth[values >= value].mean() for value in values[truth]]))


@dataclass(frozen=True)
class Events:
    """Counts of timed snores, of detected ones, and of pairs between them."""

    timed: int
    detected: int
    paired: int

    @property
    def recall(self) -> float:
        return self.paired / self.timed

    @property
    def precision(self) -> float:
        return self.paired / max(1, self.detected)

    @property
    def f1(self) -> float:
        return 2 * self.paired / (self.timed + self.detected)


def count_pairs(timed: Sequence[Span], detected: Sequence[Span]) -> int:
    """How many timed snores can each be given an overlapping detection of their own."""
    free, pairs = sorted(detected), 0
    for start, end in sorted(timed):
        if match := next((span for span in free if span[0] < end and span[1] > start), None):
            free.remove(match)
            pairs += 1
    return pairs


def timed_events(detector: Detector, clips: Sequence[Clip], condition: Condition = unchanged) -> Events:
    timed = detected = paired = 0
    for clip in clips:
        sounds = find_snores(detector, condition(clip.samples))
        spans = [(sound.t_s, sound.t_s + sound.duration_s) for sound in sounds if sound.snore]
        timed += len(clip.snores_s)
        detected += len(spans)
        paired += count_pairs(clip.snores_s, spans)
    return Events(timed, detected, paired)


def simulated_night(detector: Detector, clips: Sequence[Clip]) -> tuple[list[int], float]:
    """Play the clips shuffled, 3 s apart in a quiet room: the snores in each, and the hours taken."""
    order = np.random.default_rng(0).permutation(len(clips))
    gap = np.zeros(_GAP_S * AUDIO_RATE_HZ, np.float32)
    ends = np.cumsum([len(clips[index].samples) + len(gap) for index in order])

    def sounds() -> Iterator[ScoredSound]:
        cutter, finder = BlockCutter(), SnoreFinder(detector)
        for index, end in zip(order, ends, strict=True):
            samples = in_room(np.concatenate([clips[index].samples, gap]), seed=int(index))
            for block in cutter.add(int(end) - len(samples), samples):
                yield from finder.add(block)

    counts = [0] * len(clips)
    for sound in sounds():
        middle = (sound.t_s + sound.duration_s / 2) * AUDIO_RATE_HZ
        counts[order[np.searchsorted(ends, middle)]] += sound.snore
    return counts, float(ends[-1]) / AUDIO_RATE_HZ / 3600
