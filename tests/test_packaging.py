"""Eupnea installed as a user installs it: away from the checkout, with only its own dependencies."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.web import Site

ROOT = Path(__file__).parents[1]


def run(*command):
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_analyses_a_night(environment, source, tmp_path):
    pip = [sys.executable, "-m", "pip", "--python", environment / "python", "--quiet"]
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (target,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        target = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    run(*pip, "uninstall", "--yes", "eupnea")
    run(*pip, "install", "--no-compile", target)

    rows = (f"{second},{90 if second % 120 > 95 else 96}" for second in range(7200))
    Path("simulated.csv").write_text("\n".join(["time_s,spo2", *rows]))
    summary = json.loads(run(environment / "eupnea", "analyze", "simulated.csv", "--json", "--out", "out"))
    assert summary["oximetry"]["odi3"] == pytest.approx(30, abs=1)
    assert Path("out/report.html").exists()
    demo = json.loads(
        run(environment / "eupnea", "demo", "--hours", "0.3", "--sensors", "ecg,sound", "--json")
    )
    assert demo["heart"]["beats"] > 800
    assert demo["snoring"]["events"]
    with Site(program=[environment / "eupnea"]) as site:
        assert "/nights/" in site.add({"simulated.csv": Path("simulated.csv").read_bytes()}).location
    assert "calibrate" in run(environment / "eupnea", "--help")
