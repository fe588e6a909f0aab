"""Zips and CPAP cards as people hand them over, and commands run in this process."""

import json
import zipfile
from datetime import timedelta

import edfio
import numpy as np
import typer
from typer.testing import CliRunner

from eupnea.cli.analyze import analyze
from eupnea.cli.import_nights import import_nights
from tests.support.days import EVENING, RING_PERIOD_S, asleep
from tests.support.files import write


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    """`members` are bytes or files, by their names in the zip."""
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content if isinstance(content, bytes) else content.read_bytes())
    return path


def cpap_card(folder, *, oximeter=True, evenings=(EVENING,)):
    """Two sessions a night, of 30 minutes with 10 between them."""
    write(folder / "Identification.json", '{"FlowGenerator": {}}')
    for night, evening in enumerate(evenings):
        day = folder / "DATALOG" / f"{evening:%Y%m%d}"
        for session, start in enumerate((evening, evening + timedelta(minutes=40))):
            spo2 = np.repeat(asleep(0.5, 10, 10 + 2 * night + session)[:, 0], RING_PERIOD_S)
            write(day / f"{start:%Y%m%d_%H%M%S}_SA2.crc", "\x01\x02\x03\0\0\x04")
            _edf(day, start, "SA2", "SpO2.1s", spo2 if oximeter else np.full(1800, -1))
            _edf(day, start, "PLD", "MaskPress.2s", np.full(1800, 8))
    return folder


def _edf(folder, start, kind, label, values):
    limits = {"physical_range": (-1, 100), "digital_range": (-1, 100)}
    signal = edfio.EdfSignal(values.astype(float), 1, label=label, physical_dimension="%", **limits)
    edf = edfio.Edf([signal], recording=edfio.Recording(startdate=start.date()), starttime=start.time())
    edf.write(folder / f"{start:%Y%m%d_%H%M%S}_{kind}.edf")


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def imported(*arguments):
    """The rows of `eupnea import --json`, less the files that were passed over."""
    rows = json.loads(run(import_nights, *arguments, "--json").stdout)
    return [row for row in rows if row["outcome"] != "passed over"]


def outcomes(*arguments):
    return [row["outcome"] for row in imported(*arguments)]


def analysed(*arguments):
    return json.loads(run(analyze, *arguments, "--json").stdout)
