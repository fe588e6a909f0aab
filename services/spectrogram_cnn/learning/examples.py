"""From clips, whose labels do not say where the snores are, to labelled sounds and augmented patches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.messages import AUDIO_RATE_HZ
from spectrogram_cnn.gate import SoundInContext, find_sounds
from spectrogram_cnn.learning.augment import Bedroom, rms
from spectrogram_cnn.learning.clips import Clip
from spectrogram_cnn.mel import patches

#: Patches in, the logit of snoring for each out.
Labeller = Callable[[NDArray[np.float32]], NDArray[np.float32]]

#: Of the patches that are drawn.
_SNORE_SHARE = 0.35
# In a snoring clip, by the labeller's probability: a sound is a snore from `_LIKELY`, or from `_POSSIBLE` if
# it is loud or was timed. It is something else under `_UNLIKELY`, or under `_DOUBTFUL` if it is faint.
_LIKELY, _POSSIBLE = 0.3, 0.02
_UNLIKELY, _DOUBTFUL = 0.01, 0.5
#: Loud is this near the clip's loudest sound; faint is this far under its loudest snore.
_LOUD_WITHIN_DB, _FAINT_BELOW_DB = 6, 12


@dataclass(frozen=True)
class Example:
    """`weight` says how often it is drawn, beside others of its class."""

    clip: Clip
    sound: SoundInContext
    snore: bool
    weight: float


def label_sounds(clips: Sequence[Clip], labeller: Labeller) -> list[Example]:
    """The sounds that the gate finds. Those in a snoring clip are model-labelled, or left out in doubt."""
    examples = []
    for clip in clips:
        sounds = find_sounds(clip.samples)
        if not sounds:
            continue
        logits = np.array([labeller(np.array(list(patches(sound)))).mean() for sound in sounds])
        chances = 1 / (1 + np.exp(-logits.clip(-30, 30)))
        labels = _label_snoring_clip(clip, sounds, chances) if clip.snoring else [False] * len(sounds)
        for sound, label, chance in zip(sounds, labels, chances, strict=True):
            if label is not None:
                # The root keeps a clip of many sounds from outweighing the others.
                weight = _weight(clip, label, chance) / len(sounds) ** 0.5
                examples.append(Example(clip, sound, label, weight))
    if {example.snore for example in examples} != {True, False}:
        raise InputError("the clips must hold both audible snores and other sounds")
    return examples


def _label_snoring_clip(
    clip: Clip, sounds: list[SoundInContext], chances: NDArray[np.floating]
) -> list[bool | None]:
    levels_db = np.array([20 * np.log10(rms(sound.samples[sound.start : sound.end])) for sound in sounds])
    middles_s = [(sound.start + sound.end) / 2 / AUDIO_RATE_HZ for sound in sounds]
    timed = np.array([any(start <= middle <= end for start, end in clip.snores_s) for middle in middles_s])
    loud = (levels_db > levels_db.max() - _LOUD_WITHIN_DB) & (not clip.mixed)
    snore = (chances >= _LIKELY) | ((chances >= _POSSIBLE) & (loud | timed))
    if not snore.any():
        best = int(levels_db.argmax())
        return [True if index == best and not clip.mixed else None for index in range(len(sounds))]
    # Far under the snores lie the breaths out, which the labeller often takes for snoring too.
    faint = (levels_db < levels_db[snore].max() - _FAINT_BELOW_DB) & ~timed
    other = ~timed & ((chances < _UNLIKELY) | (faint & (chances < _DOUBTFUL)))
    sure = other | (snore & ~faint)
    return [not is_other if is_sure else None for is_other, is_sure in zip(other, sure, strict=True)]


def _weight(clip: Clip, snore: bool, chance: float) -> float:
    """Hard negatives count more: breathing, the gaps between snores, and whatever fools the labeller."""
    own = 5.0 if clip.source == "own" else 1.0
    if snore:
        return own
    breath = 3.0 if clip.snoring or clip.label == "breathing" else 1.0
    fooled = 1 + 6 * sqrt(chance)
    return own * breath * fooled


def draw_patches(
    examples: Sequence[Example], bedroom: Bedroom, count: int, seed: int
) -> Iterator[tuple[Example, NDArray[np.float32]]]:
    snore = np.array([example.snore for example in examples])
    weights = np.array([example.weight for example in examples])
    weights *= np.where(
        snore, _SNORE_SHARE / weights[snore].sum(), (1 - _SNORE_SHARE) / weights[~snore].sum()
    )
    for index in np.random.default_rng(seed).choice(len(examples), count, p=weights):
        yield examples[index], bedroom.patch(examples[index].sound)
