"""`eupnea train spectrogram-cnn`."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from eupnea.arrays import Samples
from eupnea.errors import InputError
from eupnea.learning.datasets import data_root, dataset
from eupnea.learning.export import save_tflite
from eupnea.model import Model
from spectrogram_cnn.detectors import ENCODER_FILE, HEAD_FILE, PUBLISHED_FILE, WEIGHTS
from spectrogram_cnn.learning.augment import Bedroom
from spectrogram_cnn.learning.clips import Clip, own_clips, public_clips, read_clip

#: Sounds that may go on behind a snore, and how often each clip of them is drawn.
_BACKGROUNDS = {
    "background": 10,
    **dict.fromkeys(
        ("air_conditioner", "clock_tick", "crickets", "rain", "speech", "washing_machine", "wind"), 1
    ),
}
_PATCHES_PER_CLIP = 30
_FEWEST_PATCHES = 2000
_ENCODER_EPOCHS, _PUBLISHED_EPOCHS = 5, 200


def train(
    clips: Annotated[
        Path | None,
        typer.Option(help="Your own clips: a folder with snoring/ and one or more folders of other sounds."),
    ] = None,
    public: Annotated[bool, typer.Option(help="Learn from the public clips too, where present.")] = True,
    out: Annotated[Path, typer.Option(help="Folder for the model.")] = Path("build/models/spectrogram-cnn"),
    published: Annotated[bool, typer.Option("--published", help="Train the published 12-class CNN.")] = False,
    yamnet: Annotated[
        Path | None, typer.Option(help="YAMNet's SavedModel folder: rebuild the encoder from it as well.")
    ] = None,
    epochs: Annotated[
        int | None, typer.Option(min=1, help="Epochs for --yamnet; the most for --published.")
    ] = None,
    hold_out: Annotated[
        bool, typer.Option("--hold-out", help="Leave out the validation groups, to evaluate on them.")
    ] = False,
) -> None:
    """Train the snore detector. By default the shipped encoder is kept and a new head is trained on it."""
    if published and yamnet:
        raise InputError("--published and --yamnet train different models; give one")
    if epochs and not (published or yamnet):
        raise InputError("--epochs applies only to --published and --yamnet")
    if not (clips or public):
        raise InputError("--no-public leaves nothing to learn from; add --clips FOLDER")
    chosen, rooms = own_clips(clips) if clips else [], []
    if public and (not clips or (data_root() / "sounds").is_dir()):
        folder = dataset("sounds")
        chosen += [clip for clip in public_clips(folder) if clip.split == "train"]
        rooms = [read_clip(path) for path in sorted(folder.glob("rooms/*"))]
    elif not published:
        typer.echo("Learning from your clips alone: household sounds that they lack may be taken for snores.")
    # The published network never learns from them, but needs them to know when to stop.
    chosen = [clip for clip in chosen if published or not (hold_out and clip.validation)]
    _make_folder(out)
    typer.echo(f"{len(chosen)} clips, {sum(clip.snoring for clip in chosen)} of snoring")

    if published:
        from spectrogram_cnn.learning.published import train_published

        path = out / PUBLISHED_FILE
        save_tflite(train_published(chosen, epochs or _PUBLISHED_EPOCHS, typer.echo), path, int8_weights=True)
    else:
        from spectrogram_cnn.learning.head import train_head

        bedroom, count = _augmentation(chosen, rooms)
        if yamnet:
            from spectrogram_cnn.learning.encoder import distil_encoder

            content = distil_encoder(yamnet, chosen, bedroom, count, epochs or _ENCODER_EPOCHS, typer.echo)
            (out / ENCODER_FILE).write_bytes(content)
        elif out.resolve() != WEIGHTS.resolve():
            shutil.copyfile(WEIGHTS / ENCODER_FILE, out / ENCODER_FILE)
        path = out / HEAD_FILE
        save_tflite(train_head(Model(out / ENCODER_FILE), chosen, bedroom, count, typer.echo), path)
    typer.echo(f'Wrote {path}. To use it, set under [services.spectrogram-cnn]: model = "{path.resolve()}"')


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the folder: {error.strerror}") from error


def _augmentation(clips: Sequence[Clip], rooms: Sequence[Samples]) -> tuple[Bedroom, int]:
    """A bedroom with these clips' backgrounds, and how many patches to draw from it."""
    backgrounds = [clip.samples for clip in clips for _ in range(_BACKGROUNDS.get(clip.label, 0))]
    return Bedroom(backgrounds, rooms, seed=0), max(_FEWEST_PATCHES, _PATCHES_PER_CLIP * len(clips))
