"""`eupnea train spo2-apnea`."""

from pathlib import Path
from typing import Annotated

import typer

from spo2_apnea.learning.splits import OUT, WHOLE, Splits, methods_named
from spo2_apnea.scorers import DEFAULT, FILES


def train(
    method: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(FILES)} or all; may be repeated.", show_default=DEFAULT),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the models.")] = OUT,
) -> None:
    """Train oximetry models on all of HuGCDN. `eupnea evaluate spo2-apnea` cross-validates them."""
    methods = methods_named(method or [DEFAULT])
    splits = Splits(out)
    splits.train(methods, [WHOLE], print)
    for name in methods:
        print(f'To use it, set model = "{splits.path(name, WHOLE).resolve()}" under [services.spo2-apnea]')
