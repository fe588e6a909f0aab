"""`eupnea demo`: a simulated night through the real analyses."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from eupnea.cli.output import deliver
from eupnea.cli.reading import with_progress
from eupnea.engine.pipeline import analyze_recording
from eupnea.settings import Settings
from eupnea.simulation import SENSORS, simulate_night


def demo(
    hours: Annotated[float, typer.Option(help="The length of the night.")] = 7.0,
    ahi: Annotated[float, typer.Option(help="Apneas an hour to simulate.")] = 20.0,
    sensors: Annotated[str, typer.Option(help=f"Some of {','.join(SENSORS)}.")] = "oximetry,heart,sound",
    seed: Annotated[int, typer.Option(help="The same seed gives the same night.")] = 0,
    out: Annotated[Path | None, typer.Option(help="Folder for the report, summary and CSV tables.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary object alone.")] = False,
) -> None:
    """Analyse a simulated night, with no sensor or file."""
    recording = simulate_night(hours, seed, [name.strip() for name in sensors.split(",")], ahi)
    if not as_json:
        print(f"Simulating {hours:g} h with {ahi:g} apneas an hour, and analysing them...\n", file=sys.stderr)
    # The defaults, so that the demo is the same everywhere and works beside a broken settings file.
    deliver(analyze_recording(with_progress(recording), Settings()), out, as_json)
