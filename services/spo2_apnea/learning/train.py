"""`eupnea train spo2-apnea`."""

from pathlib import Path
from typing import Annotated

import typer

from spo2_apnea.learning.pulse import PULSE, PulseTrainer
from spo2_apnea.learning.splits import OUT, WHOLE, Splits, methods_named
from spo2_apnea.pulse import PULSE_FILE
from spo2_apnea.scorers import DEFAULT, FILES


def train(
    method: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(FILES)}, {PULSE} or all; may be repeated.", show_default=DEFAULT),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the models.")] = OUT,
) -> None:
    """Train oximetry models on all of HuGCDN. `eupnea evaluate spo2-apnea` cross-validates them."""
    named = method or [DEFAULT]
    methods = methods_named([name for name in named if name != PULSE])
    splits = Splits(out)
    if methods:
        splits.train(methods, [WHOLE], print)
    if {PULSE, "all"} & set(named):
        PulseTrainer().fit(out / PULSE_FILE)
        print(f"The pulse network is {(out / PULSE_FILE).resolve()}")
    for name in methods:
        print(f'To use it, set model = "{splits.path(name, WHOLE).resolve()}" under [services.spo2-apnea]')
