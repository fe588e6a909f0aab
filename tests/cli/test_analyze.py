import contextlib
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.files import eupnea, night, wellue_csv, write


def test_the_o2ring_night_prints_its_summary_alone_and_writes_nothing(data):
    done = eupnea("analyze", data / "devices/wellue-o2ring/O2Ring _20250306222056.csv", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, list(Path().iterdir())) == (0, [])
    assert (summary["start"], len(summary["hours"])) == ("2025-03-06T22:20:56", 9)
    assert [summary["oximetry"][key] for key in ("min_pct", "mean_pct", "t90_s")] == [87, 94.05, 396]


def test_flags_place_the_files_and_out_gets_the_report(tmp_path):
    oxygen = write(tmp_path / "a", "x;y", *(f"{t};95" for t in range(300)))
    flags = ["--columns", "time_s,spo2", "--start", "2025-03-06 22:30", "--offset", "a=0:01:00"]
    done = eupnea("analyze", oxygen, *flags, "--timezone", "Asia/Tokyo", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["start"], summary["duration_s"]) == ("2025-03-06T22:30:00", 360)
    assert summary["screening"]["category"] == "insufficient"
    assert str(tmp_path / "out/report.html") in done.stdout


def test_a_two_hour_gap_makes_no_dip_and_dilutes_no_rate(tmp_path):
    def oximetry(gap_s):
        # A dip every five minutes, on a level that is three points lower in the second half.
        lines = (
            f"{t + gap_s * (t >= 3600)},{97 - 3 * (t >= 3600 and gap_s > 0) - 6 * (150 <= t % 300 < 180)}"
            for t in range(7200)
        )
        return json.loads(eupnea("analyze", write(tmp_path / "a", "time_s,spo2", *lines), "--json").stdout)[
            "oximetry"
        ]

    whole, holed = oximetry(0), oximetry(7200)
    assert holed["odi3"] == whole["odi3"] == pytest.approx(12, abs=0.1)
    assert holed["valid_s"] == whole["valid_s"]


def test_a_flat_ecg_is_insufficient(tmp_path):
    write(tmp_path / "a.hea", "a 1 100 720000", "a.dat 16 200 12 0 0 0 0 ECG")
    (tmp_path / "a.dat").write_bytes(bytes(2 * 720_000))
    summary = json.loads(eupnea("analyze", tmp_path / "a.hea", "--json").stdout)
    assert (summary["screening"]["category"], summary["heart"]["beats"]) == ("insufficient", 0)


def test_save_stores_the_night_with_its_tags(tmp_path):
    done = eupnea("analyze", wellue_csv(tmp_path / "a", night()), "--save", "--tag", "mouthpiece")
    assert "Stored as night" in done.stdout
    assert "mouthpiece" in eupnea("nights").stdout


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (b"", [], "night.csv: the file is empty"),
        (b"Time,SpO2,Pulse Rate\n22:20:56 Mar 06 2025,--,--\n", [], "night.csv: holds no valid reading"),
        (np.random.default_rng(0).bytes(5000), [], "night.csv: a binary file of no known format"),
        (None, [], "night.csv: no such file"),
        (b"", ["--start", "tonight"], "--start: 'tonight'"),
        (b"", ["--offset", "soon"], "--offset: 'soon'"),
        (b"", ["--timezone", "Mars"], "--timezone: 'Mars'"),
        (b"", ["--tag", "wine"], "--save"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_one_line_and_exit_2(tmp_path, content, flags, cause):
    if content is not None:
        (tmp_path / "night.csv").write_bytes(content)
    done = eupnea("analyze", tmp_path / "night.csv", "--json", *flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_a_terminal_shows_progress_beside_clean_json(tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "eupnea", "analyze", wellue_csv(tmp_path / "a", night()), "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ) as run:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError), os.fdopen(screen, "rb", buffering=0) as stream:
            while piece := stream.read(4096):
                shown += piece
        assert json.load(run.stdout)["duration_s"] == 200
    assert b"Analysing" in shown
