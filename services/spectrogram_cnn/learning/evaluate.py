"""`eupnea evaluate spectrogram-cnn`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from numpy.typing import ArrayLike

from eupnea.errors import InputError
from eupnea.learning.datasets import dataset
from eupnea.learning.metrics import score
from eupnea.model import Model
from spectrogram_cnn.detection import THRESHOLD
from spectrogram_cnn.detectors import Detector, load_detector
from spectrogram_cnn.learning import trials
from spectrogram_cnn.learning.clips import Clip, class_of, loudest_window, own_clips, public_clips
from spectrogram_cnn.published import SHAPE, spectrogram

_CONDITIONS = {
    "as recorded": trials.unchanged,
    "20 dB quieter": trials.quieter,
    "with a fan": trials.with_fan,
}


def evaluate(
    model: Annotated[str, typer.Option(help="default, published, energy, or a .tflite file.")] = "default",
    clips: Annotated[
        Path | None,
        typer.Option(help="Your own clips: a folder with snoring/ and one or more folders of other sounds."),
    ] = None,
    validation: Annotated[
        bool, typer.Option("--validation", help="Use the groups that `train --hold-out` leaves out.")
    ] = False,
) -> None:
    """Measure a snore detector on the public test clips, or on your own."""
    detector = load_detector(model)
    if clips:
        chosen = own_clips(clips)
    else:
        # The long recordings are the sources of two other test clips.
        chosen = [clip for clip in public_clips(dataset("sounds")) if clip.source != "long"]
    if validation:
        chosen = [clip for clip in chosen if clip.validation]
    elif not clips:
        chosen = [clip for clip in chosen if clip.split == "test"]
    snoring = [clip for clip in chosen if clip.snoring]
    others = [clip for clip in chosen if not clip.snoring]
    if not (snoring and others):
        raise InputError("too few clips: those chosen must hold both snoring and other sounds")
    typer.echo(f"{detector.about}\n{len(snoring)} snoring clips and {len(others)} others")
    for section in (
        _clips(detector, chosen),
        _conditions(detector, snoring),
        _nights(detector, snoring, others),
        _twelve_classes(detector.network, chosen),
    ):
        for line in section:
            typer.echo(line)


def _clips(detector: Detector, clips: Sequence[Clip]) -> Iterator[str]:
    yield "\nEach clip alone, scored by its most confident sound"
    scored = list(zip(clips, trials.clip_scores(detector, clips), strict=True))
    sources = sorted({clip.source for clip in clips})
    for source in [*sources, "all"] if len(sources) > 1 else sources:
        rows = [(clip.snoring, value) for clip, value in scored if source in ("all", clip.source)]
        labels, values = zip(*rows, strict=True)
        truth, found = np.array(labels), np.array(values) >= THRESHOLD
        parts = [f"snores found in {_share(found[truth])}"] if truth.any() else []
        if not truth.all():
            parts.append(f"false snores in {_share(found[~truth])}")
        if len(parts) == 2:
            parts.append(f"AUC {score(labels, values).auc:.3f}")
            parts.append(f"average precision {trials.average_precision(labels, values):.3f}")
        yield f"  {source:<14}{'; '.join(parts)}"
    if wrong := Counter(clip.label for clip, value in scored if value >= THRESHOLD and not clip.snoring):
        yield "  most often taken for snoring: " + ", ".join(f"{k} {n}" for k, n in wrong.most_common(6))


def _conditions(detector: Detector, snoring: Sequence[Clip]) -> Iterator[str]:
    yield "\nSnoring clips; a timed snore is found by an overlapping event of its own"
    timed = [clip for clip in snoring if clip.snores_s]
    for name, condition in _CONDITIONS.items():
        found = np.array(trials.clip_scores(detector, snoring, condition)) >= THRESHOLD
        line = f"  {name:<14}snores found in {_share(found)}"
        if timed:
            events = trials.timed_events(detector, timed, condition)
            line += (
                f"; {events.timed} timed snores: recall {events.recall:.2f}, "
                f"precision {events.precision:.2f}, F1 {events.f1:.2f}"
            )
        yield line


def _nights(detector: Detector, snoring: Sequence[Clip], others: Sequence[Clip]) -> Iterator[str]:
    yield "\nSimulated nights, with a clip every few seconds"
    counts, hours = trials.simulated_night(detector, others)
    yield f"  other sounds  {sum(counts) / hours:.1f} false snores an hour ({sum(counts)} in {hours:.2f} h)"
    counts, _ = trials.simulated_night(detector, snoring)
    yield f"  snoring       snores found in {_share([count > 0 for count in counts])}"


def _twelve_classes(network: Model | None, clips: Sequence[Clip]) -> Iterator[str]:
    if network and network.input_shape[1:] == SHAPE:
        named = [int(network(spectrogram(loudest_window(clip.samples))[None]).argmax()) for clip in clips]
        right = [name == class_of(clip) for name, clip in zip(named, clips, strict=True)]
        yield f"\nThe published task, 12 classes from each clip's loudest 4 s: right in {_share(right)}"


def _share(flags: ArrayLike) -> str:
    values = np.asarray(flags)
    return f"{values.sum()} of {values.size} ({values.mean():.1%})"
