"""`make check-arm64`: the image's packages on an emulated Raspberry Pi 4 give this machine's summary."""

import difflib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(sys.argv[1]).resolve()
#: Sound, oxygen and ECG through every model, for just long enough to get an estimate.
NIGHT = ["-m", "eupnea", "demo", "--hours", "1.2", "--json"]


def summary(python, **environment):
    with tempfile.TemporaryDirectory() as empty:
        printed = subprocess.check_output([*python, *NIGHT], cwd=empty, env=os.environ | environment)
    return json.loads(printed)


def main():
    root, packages = FOLDER / "root", FOLDER / "packages"
    project = ["install", "--quiet", "--disable-pip-version-check", "--no-deps", "--upgrade", "."]
    subprocess.run([sys.executable, "-m", "pip", *project, "--target", FOLDER / "eupnea"], check=True)
    emulator = [FOLDER / "qemu/usr/bin/qemu-aarch64-static", "-cpu", "cortex-a72", "-L", root]
    here = summary([sys.executable])
    there = summary(
        [*emulator, root / "usr/bin/python3.11", "-s"], PYTHONPATH=f"{FOLDER / 'eupnea'}:{packages}"
    )
    assert here["screening"]["basis"] == ["oximetry", "heart"], "the night is too short to compare"
    assert here["snoring"]["events"], "the night has no snores to compare"
    lines = (json.dumps(each, indent=1).splitlines() for each in (here, there))
    if differences := list(difflib.unified_diff(*lines, "this machine", "arm64", lineterm="")):
        sys.exit("\n".join(differences))
    print(f"The summaries are equal, with an estimated AHI of {here['screening']['ahi_estimate']}.")


main()
